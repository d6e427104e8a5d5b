import importlib.util
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile
from sostenuto.app.inputs import gathered, is_one_file
from sostenuto.core import Note, read_notes
from sostenuto.core.formats.files import allowed_name
from sostenuto.offline.jobs import batch

from ..jack_server import Command
from ..needs import eventually
from ..sounds import play


def write(name, pitch, seconds=1):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(name, play([Note(t + 0.1, t + 0.7, pitch) for t in range(seconds)], 8000), 8000, format="WAV")


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def test_a_library_is_done_on_all_cores_past_a_bad_file_and_resumes(run):
    for name, pitch in {"in/a.wav": 60, "in/a.WAVE": 62, "in/deep/a.wav": 64, "more/a.wav": 65}.items():
        write(name, pitch)
    Path("in/bad.mp3").write_text("no")
    Path("in/cover.jpg").write_text("no")
    Path("in/._a.wav").write_text("no")
    said = run("transcribe", "in", "more/a.wav", "-o", "out", "--jobs", 2, status=1).err
    assert "1 of 5 files failed" in said and str(Path("in/bad.mp3")) in said.splitlines()[-1]
    assert sorted(read_notes(path)[0].pitch for path in Path("out").rglob("*.mid")) == [60, 62, 64, 65]
    run("transcribe", "in", "more/a.wav", "-o", "out", fails="--force")
    write("in/bad.mp3", 70)
    done = run("transcribe", "in", "more/a.wav", "-o", "out", "--resume")
    assert len(done.out.splitlines()) == 1 and "Skipped 4" in done.err


def test_identify_and_separate_resume_too(run):
    write("in/a.wav", 60)
    write("in/b.wav", 72)
    first = run("identify", "in", "--json", "-o", "names", "-j", 1).out
    run("separate", "in", "-o", "out", "--into", "drums", "-j", 1)
    Path("in/a.wav").write_text("now unreadable")
    Path("out/b/rest.wav").unlink()
    assert run("identify", "in", "--json", "-o", "names", "--resume").out == first
    run("separate", "in", "-o", "out", "--into", "drums", "--resume")
    assert set(contents("out")) == {"a/drums.wav", "a/rest.wav", "b/drums.wav", "b/rest.wav"}


def test_outputs_are_checked_before_the_work(run, tune):
    Path("file").touch()
    run("transcribe", tune, "-o", "file/out", fails="cannot write")
    write("out/rest.wav", 60)
    run("separate", "out/rest.wav", "-o", "out", "--force", fails="never overwritten")
    run("transcribe", tune, "out/rest.wav", "-o", "one.mid", fails="give a folder")
    cause = "no Dask scheduler" if importlib.util.find_spec("distributed") else "needs Dask"
    run("transcribe", tune, "--scheduler", "nonsense://", fails=cause)


@pytest.mark.parametrize(
    "name, allowed",
    [("Vol. 2.", "Vol. 2"), ("take 1 ", "take 1"), ("aux", "aux_"), ("Com1.live", "Com1_.live"), ("conga", "conga")],
)
def test_results_get_names_that_windows_allows(name, allowed):
    assert allowed_name(name, windows=True) == allowed and allowed_name(name, windows=False) == name


@pytest.mark.skipif(os.name != "nt", reason="elsewhere the shell expands patterns, and any name is allowed")
def test_on_windows_patterns_are_expanded_and_names_stay_apart():
    for name in ("[a] .wav", "[a].wav", "b.mp3"):
        Path(name).touch()
    with gathered(["[a]*.wav"]) as inputs:
        names = {str(each.name) for each in inputs}
    assert len(names) == 2 and not any(name.endswith(" ") for name in names) and not is_one_file(["*.mp3"])


def survive(_):
    return "fine"


def die(_):
    os._exit(1)


def test_a_worker_that_dies_costs_only_its_own_file():
    outcomes = list(batch.run([survive, die, survive, survive], 2, None, lambda _: None))
    assert [outcome.result for outcome in outcomes] == ["fine", None, "fine", "fine"] and "died" in outcomes[1].error


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these signals to one process")
@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_leaves_no_half_written_file(how):
    for name in "ab":
        write(f"in/{name}.wav", 60, 200)
    command = Command(["separate", "in", "-o", "out", "--into", "drums", "-j", 2])
    eventually(lambda: list(Path().glob("out/*/.*.part")))
    assert command.finish(getattr(signal, how)) == 130 and contents("out") == {}


def test_a_cluster_that_loses_a_worker_gives_the_results_of_a_serial_run(run):
    distributed = pytest.importorskip("distributed")

    for index in range(6):
        write(f"in/{index}.wav", 55 + index, 8)
    words = "separate", "in", "--into", "flute", "--format", "flac", "-o"
    run(*words, "serial", "-j", 1)
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        start = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--host", "127.0.0.1"]
        options = ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--name"]
        workers = {name: subprocess.Popen([*start, *options, name], stderr=subprocess.DEVNULL) for name in "ab"}
        try:
            eventually(lambda: len(cluster.scheduler.workers) == 2)
            command = Command([*words, "cluster", "--scheduler", cluster.scheduler_address])
            eventually(lambda: list(Path().glob("cluster/*/.*.part")))
            busy = eventually(
                lambda: [worker.name for worker in list(cluster.scheduler.workers.values()) if worker.processing]
            )
            workers[busy[0]].kill()
            assert command.finish(None) == 0
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()
    assert contents("cluster") == contents("serial") and len(contents("serial")) == 12

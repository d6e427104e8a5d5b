import argparse
import io
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image
from rich.console import Console
from sostenuto.app.display import panel
from sostenuto.app.parser import build
from sostenuto.core import NoteOn, Settings, read_audio, read_notes
from sostenuto.offline import transcribe
from sostenuto.realtime.session.loop import Status

from ..sounds import TUNE, assert_same, live


def test_the_demo_needs_nothing_and_runs_twice(run):
    run("demo")
    assert "\nHeard " in run("demo").err
    notes = read_notes("sostenuto-demo/demo.mid")
    assert 40 < len(notes) < 60 and {note.instrument for note in notes} == {"flute", "piano"}
    assert Image.open("sostenuto-demo/demo.png").width >= 1200
    run("demo", "-o", "mine")
    run("demo", "-o", "mine", fails="--force")


def test_help_loads_nothing_heavy():
    loaded = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sostenuto.app.cli", "live", "--help"],
        capture_output=True,
        text=True,
    )
    assert "--latency MS" in loaded.stdout and not any(
        name in loaded.stderr for name in ("numpy", "rich", "sounddevice")
    )


def test_every_option_states_its_default():
    [commands] = [action for action in build()._actions if isinstance(action, argparse._SubParsersAction)]
    for command in commands.choices.values():
        command.format_help()
        assert all("default" in action.help for action in command._actions[1:] if action.option_strings)


def test_the_command_and_the_api_share_their_defaults(run, tune):
    run("transcribe", tune, "-o", "live.csv", "--live")
    run("transcribe", tune, "--tempo", 83, "--plot")
    assert_same(read_notes("live.csv"), live(*read_audio(tune)), 1e-4)
    assert_same(read_notes("tune.mid"), transcribe(tune, Settings()), 1e-3)
    assert all(note.emitted > note.onset for note in read_notes("live.csv")) and Path("tune.png").exists()


def test_audio_cut_at_a_notes_emitted_time_still_yields_it(run, tune):
    run("transcribe", tune, "-o", "live.csv", "--live")
    audio, rate = read_audio(tune)
    assert len(notes := read_notes("live.csv")) == len(TUNE)
    for note in notes:
        found = live(audio[: int(note.emitted * rate)])
        assert any(n.pitch == note.pitch and abs(n.onset - note.onset) < 1e-4 for n in found)


@pytest.mark.parametrize(
    "words, cause",
    [
        ("--latency 5 --live", "20 to 150 ms"),
        ("--latency soon", "invalid float"),
        ("--lowest Z9", "such as E2"),
        ("--tempo 0", "tempo"),
        ("--tuning nan", "390 to 490"),
        ("--instruments kazoo", "no instrument"),
        ("--method bhad --live", "cannot run live"),
        ("-o a.mid --format csv", "does not end"),
        ("--jobs 0", "jobs"),
    ],
)
def test_bad_options_get_one_line(run, tune, words, cause):
    run("transcribe", tune, *words.split(), fails=cause)


def test_a_files_name_cannot_drive_the_terminal(run):
    run("transcribe", "a\x1b[2J\n.wav", fails=r"a\x1b[2J\n.wav")


def test_the_panel_shows_level_notes_instruments_load_and_dropouts():
    status = Status(65, 0.1, 0.04, 2, 0.5, True, [NoteOn(0, 61, "[red]x", 0, 80)], {"[red]x": 0.8})
    Console(file=(screen := io.StringIO())).print(panel(status))
    assert all(text in screen.getvalue() for text in ("1:05", "-20 dB", "C#4", "[red]x 80%", "4%", "2 (0.50 s lost)"))

import struct
import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile
from sostenuto.core import SostenutoWarning, read_audio, read_notes
from sostenuto.offline import transcribe

from .. import needs
from ..sounds import RATE, TUNE, assert_same, play


@pytest.mark.parametrize(
    "name, rate, options",
    [
        ("u8.wav", 8000, {"subtype": "PCM_U8"}),
        ("24.WAV", 192_000, {"subtype": "PCM_24"}),
        ("32.wav", 96_000, {"subtype": "PCM_32"}),
        ("64.wav", 11_025, {"subtype": "DOUBLE"}),
        ("large.wav", 48_000, {"format": "RF64"}),
        ("曲 ñ 'x'.Flac", 22_050, {"format": "FLAC"}),
        ("a.aiff", RATE, {}),
        ("a.ogg", RATE, {}),
        ("a.opus", 48_000, {"format": "OGG", "subtype": "OPUS"}),
        ("a.mp3", RATE, {}),
    ],
)
def test_every_format_gives_the_same_notes_at_the_same_times(name, rate, options):
    soundfile.write(name, play(TUNE, rate), rate, **options)
    assert_same(transcribe(name), TUNE, 0.02)


@pytest.mark.parametrize("name, video", [("memo.m4a", False), ("film.mp4", True), ("film.webm", True)])
def test_phone_memos_and_videos(tune, name, video):
    picture = ["-f", "lavfi", "-i", "color=size=32x32:rate=2:duration=3"] * video
    subprocess.run([needs.program("ffmpeg"), "-v", "error", *picture, "-i", tune, name], check=True)
    assert_same(transcribe(name), TUNE, 0.02)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda x: np.c_[0 * x, x],
        lambda x: np.c_[x, -x],
        lambda x: x + 0.4,
        lambda x: x * 30_000,
        lambda x: np.tile(x, (7, 1)).T,
    ],
    ids=["one silent", "one inverted", "dc", "far above 1", "seven channels"],
)
def test_awkward_signals_give_the_same_notes(change, live):
    soundfile.write("a.wav", change(play(TUNE)), RATE, "FLOAT")
    assert_same(transcribe("a.wav", live=live), TUNE, 0.02)


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF])
def test_a_stream_with_no_length_on_standard_input(tune, size):
    data = bytearray(tune.read_bytes())
    data[4:8] = data[40:44] = struct.pack("<I", size)
    command = [sys.executable, "-m", "sostenuto.app.cli", "transcribe", "-", "-o", "out.csv"]
    said = subprocess.run(command, input=data, capture_output=True, check=True).stderr.splitlines()
    assert [line for line in said if not line.endswith(b"%")] == []  # a slow machine reports its progress
    assert_same(read_notes("out.csv"), TUNE)


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "ogg", "mp3"])
def test_a_truncated_file_gives_what_it_holds_with_a_warning(suffix):
    soundfile.write(path := Path(f"a.{suffix}"), np.random.default_rng(0).normal(0, 0.1, 4 * RATE), RATE)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.warns(SostenutoWarning, match="cut short"):
        assert 1.3 < len(read_audio(path)[0]) / RATE < 2.1


def test_a_header_that_claims_hours_costs_no_memory(tune):
    data = bytearray(tune.read_bytes())
    data[40:44] = struct.pack("<I", 0x7000_0000)
    tune.write_bytes(data)
    with pytest.warns(SostenutoWarning):
        assert len(read_audio(tune)[0]) < 4 * RATE


@pytest.mark.parametrize("count", [0, 1, 100])
def test_a_clip_shorter_than_a_window_gives_an_empty_result(run, count):
    soundfile.write("a.wav", np.full(count, 0.1), RATE)
    for flags in ([], ["--live"], ["--method", "bhad"], ["--method", "isa"]):
        run("transcribe", "a.wav", "-o", "a.csv", "--force", *flags)
        assert read_notes("a.csv") == []
    assert "no pitched" in run("identify", "a.wav").out
    assert int(run("rank", "a.wav").out) == 0
    run("separate", "a.wav", "-o", "out", "--into", "piano,drums")
    assert soundfile.info("out/rest.wav").frames == count


def test_bad_files_get_one_clear_line(run):
    Path("empty.wav").touch()
    Path("words.mp3").write_text("not audio\n" * 200)
    soundfile.write("fast.wav", np.zeros(10), 2_000_000)
    soundfile.write("wide.wav", np.zeros((10, 200)), RATE)
    with av.open("mute.mp4", "w") as film:
        pictures = film.add_stream("mpeg4", width=32, height=32)
        film.mux(pictures.encode(av.VideoFrame(32, 32, "yuv420p")) + pictures.encode())
    causes = {
        "empty.wav": "empty",
        "words.mp3": "not audio",
        "gone.wav": "cannot open gone.wav",
        "fast.wav": "sample rate",
        "wide.wav": "channels",
        "mute.mp4": "no sound",
    }
    for name, cause in causes.items():
        for command in ("transcribe", "identify", "separate", "rank"):
            run(command, name, fails=cause)
    assert len(list(Path().iterdir())) == len(causes) - 1

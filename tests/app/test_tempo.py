"""`tempo`, and the bars, quantizing and scores of `transcribe`."""

import json
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import mido
import numpy as np
import pytest
import soundfile
from sostenuto.core import read_notes

from .. import pieces, sounds
from ..core.test_grid import bar_lines

WALTZ = pieces.waltz((140, 122))


@cache
def _played():
    return sounds.fluid(WALTZ.notes)


@pytest.fixture
def waltz():
    soundfile.write("waltz.wav", _played(), sounds.RATE)
    return "waltz.wav"


@pytest.fixture
def hiss():
    soundfile.write("hiss.wav", np.random.default_rng(0).normal(0, 0.05, 80_000), 16_000)
    return "hiss.wav"


def conductor(path):
    return {message.type: message for message in reversed(mido.MidiFile(path).tracks[0])}


def test_tempo_answers_in_words_and_in_json(run, waltz, hiss):
    words = run("tempo", waltz, hiss, "-j", 1).out.splitlines()
    assert words[0].startswith("waltz.wav: 13") and "(from 12" in words[0] and words[0].endswith("3/4, A minor")
    assert words[1] == "hiss.wav: no steady pulse was heard"
    result = run("tempo", waltz, hiss, "--json", "-j", 1)
    found, nothing = map(json.loads, result.out.splitlines())
    assert found["downbeats"] == pytest.approx(WALTZ.grid.downbeats, abs=0.03)
    assert nothing == {"file": hiss, "tempo": None, "metre": None, "beats": [], "downbeats": [], "key": None}
    assert "hiss.wav: no steady pulse" in result.err


def test_tempo_resumes_from_its_answers(run, waltz):
    first = run("tempo", waltz, "--json", "-o", "answers").out
    again = run("tempo", waltz, "--json", "-o", "answers", "--resume")
    assert again.out == first and "Skipped 1" in again.err
    Path("answers/waltz.tempo.json").write_text("[1]", encoding="utf-8")
    assert "not an answer of `tempo`; delete it" in run("tempo", waltz, "-o", "answers", "--resume", status=1).err


def test_a_tempo_map_moves_the_bars_and_no_note(run, waltz):
    run("transcribe", waltz, "--instruments", "piano", "-o", "plain.mid")
    assert "3/4, A minor" in run("transcribe", waltz, "--instruments", "piano", "--tempo", "auto").out
    plain, mapped = (sorted((n.pitch, n.onset, n.offset) for n in read_notes(f)) for f in ("plain.mid", "waltz.mid"))
    np.testing.assert_allclose(mapped, plain, atol=0.002)
    assert bar_lines("waltz.mid", WALTZ.grid.beats[-1])[1:] == pytest.approx(WALTZ.grid.downbeats, abs=0.03)
    assert conductor("waltz.mid")["key_signature"].key == "Am"
    assert not {"key_signature", "time_signature"} & conductor("plain.mid").keys()


def test_quantized_notes_lie_on_the_files_own_ticks(run, waltz):
    run("transcribe", waltz, "--instruments", "piano", "--quantize", "1/4", "--key", "C")
    track = mido.MidiFile("waltz.mid").tracks[1]
    ticks = np.cumsum([message.time for message in track])[[message.type == "note_on" for message in track]]
    assert len(ticks) > 100 and np.abs((ticks + 480) % 960 - 480).max() <= 1
    assert conductor("waltz.mid")["key_signature"].key == "C"


def test_a_score_opens_with_its_pickup(run, waltz):
    run("transcribe", waltz, "--instruments", "piano", "--format", "musicxml", "-o", "scores")
    root = ElementTree.parse("scores/waltz.musicxml")
    assert [root.findtext(f".//{tag}") for tag in ("work-title", "beats", "mode")] == ["waltz", "3", "minor"]
    assert root.find("part/measure").get("implicit") == "yes" and len(root.find("part")) == 17


def test_a_given_tempo_is_steady_from_the_first_sample(run, tune):
    run("transcribe", tune, "--tempo", 60, "--metre", "6/8", "--quantize", "1/8")
    assert conductor("tune.mid")["set_tempo"].tempo == pytest.approx(2e6 / 3, abs=1)
    assert sorted({round(note.onset * 3, 2) for note in read_notes("tune.mid")}) == [1, 2, 4, 6]


def test_no_pulse_and_no_notes_are_explained(run, tune):
    assert "no steady pulse was heard, so the notes were not" in run("transcribe", tune, "--quantize", "1/16").err
    assert len(read_notes("tune.mid")) == len(sounds.TUNE)
    soundfile.write("muted.wav", np.zeros(32_000), 16_000)
    assert "the recording is silent" in run("transcribe", "muted.wav", "-o", "muted.musicxml").err
    assert "CSV holds no tempo" in run("transcribe", tune, "-o", "tune.csv", "--tempo", "auto").err


@pytest.mark.parametrize(
    ("command", "option", "value", "cause"),
    [
        ("tempo", "--metre", "4/5", "not a metre"),
        ("tempo", "--key", "H major", "not a key"),
        ("transcribe", "--tempo", "fast", "no tempo"),
        ("transcribe", "--tempo", "nan", "the tempo"),
        ("transcribe", "--quantize", "1/5", "1/16"),
        ("transcribe", "--key", "", "not a key"),
    ],
)
def test_bad_options_are_refused_before_any_work(run, tune, command, option, value, cause):
    run(command, tune, option, value, fails=cause)
    assert not Path("tune.mid").exists()

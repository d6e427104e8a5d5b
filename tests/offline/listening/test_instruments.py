import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from sostenuto.core import Note, read_notes
from sostenuto.core.instruments import orchestra
from sostenuto.core.pitch import pitch_name
from sostenuto.offline import identify, learn, transcribe

from ...sounds import CELLO, FLUTE, RATE, duo, fluid, line, live, play, tone

NASAL = {"partials": (1, 0.3, 0.1, 0.15, 0.7, 0.3, 0.6, 0.05, 0.3)}


@pytest.mark.parametrize("name, low", [("clarinet", 55), ("trumpet", 60), ("piano", 50), ("cello", 41)])
def test_a_solo_is_named(run, name, low):
    soundfile.write("solo.wav", fluid(line(name, low + np.array([0, 4, 7, 12, 9, 5, 2, 0]))), RATE)
    answer = json.loads(run("identify", "solo.wav", "--json").out)
    [player] = answer["instruments"]
    assert answer["file"] == "solo.wav" and player["name"] == name and 0.3 < player["probability"] < 1


@pytest.mark.parametrize("method", ["tracker", "isa"])
def test_a_duo_is_counted_and_its_notes_are_labelled(run, method):
    soundfile.write("duo.wav", sum(duo()), RATE)
    among = {"among": ("flute", "cello", "trumpet", "bassoon"), "count": 2} if method == "isa" else {}
    assert {player.name for player in identify("duo.wav", method=method, **among)} == {"flute", "cello"}
    run("transcribe", "duo.wav", "-o", "duo.csv", "--instruments", "cello,flute", "--method", method)
    pairs = [
        (n, t)
        for n in read_notes("duo.csv")
        for t in FLUTE + CELLO
        if n.pitch == t.pitch and abs(n.onset - t.onset) < 0.15
    ]
    assert len(pairs) >= 13 and all(found.instrument == true.instrument for found, true in pairs)


def test_noise_and_drums_have_no_pitched_instrument(run):
    soundfile.write("noise.wav", np.random.default_rng(0).normal(0, 0.1, 4 * RATE), RATE)
    soundfile.write("drums.wav", fluid(line("drums", [36, 42, 38, 42] * 6, 0.25)), RATE)
    assert run("identify", "noise.wav", "drums.wav", "--count", 1, "-j", 1).out.count("no pitched instrument") == 2


@pytest.mark.parametrize(
    "naming", [str, pitch_name, lambda pitch: f"take {pitch // 3 - 15}"], ids=["numbers", "names", "detected"]
)
def test_a_learned_instrument_works_wherever_a_shipped_one_does(run, naming):
    Path("notes").mkdir()
    for pitch in (55, 61, 66, 72):
        soundfile.write(f"notes/{naming(pitch)}.wav", tone(pitch, 1, **NASAL), RATE)
    run("learn", "My Shawm", "notes", "--program", 112)
    [model] = orchestra(["my_shawm"])
    assert list(model.example_pitches) == [55, 61, 66, 72] and model.program == 111
    assert "my_shawm" in run("instruments").out
    unplayed = play(line("", [57, 63, 64, 69, 70, 59]), **NASAL)
    soundfile.write("tune.wav", unplayed, RATE)
    for method in ("tracker", "isa"):
        assert identify("tune.wav", count=1, method=method)[0].name == "my_shawm"
    assert live(unplayed)[-1].instrument == transcribe("tune.wav")[0].instrument == "my_shawm"
    run("separate", "tune.wav", "--into", "my_shawm")
    assert soundfile.read("tune/my_shawm.wav")[0].std() > 0.8 * unplayed.std()


def test_a_solo_recording_teaches_too_and_leaves_other_instruments_their_names():
    soundfile.write("solo 60.wav", play([Note(i, i + 0.8, 57 + 2 * i) for i in range(8)], **NASAL), RATE)
    learn("shawm", ["solo 60.wav"])
    assert len(orchestra(["shawm"])[0].example_pitches) == 8
    soundfile.write("flute.wav", duo()[0], RATE)
    assert identify("flute.wav")[0].name == "flute"


def test_mistakes_are_explained_and_nothing_is_lost(run, tune):
    soundfile.write("silence.wav", np.zeros(RATE), RATE)
    run("learn", "../escape", tune, fails="cannot name")
    run("identify", tune, "--count", 0, fails="count")
    run("learn", "violin", tune, fails="taken")
    run("learn", "mute", "silence.wav", fails="no clear notes")
    model = Path(run("learn", "mine", tune).out.strip())
    run("learn", "mine", tune, fails="--force")
    model.write_bytes(model.read_bytes()[:500])
    assert "learn the instrument again" in run("instruments").err

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from sostenuto.core import Settings, SostenutoError, SostenutoWarning, read_notes
from sostenuto.core.learned_kits import find_kit, kit_path
from sostenuto.offline import learn, transcribe

from ..drumming import HAT, KICK, SNARE, TAPPING, hit, lesson, score, table_top
from ..sounds import RATE, tone

FIXTURE = Path(__file__).parents[1] / "fixtures" / "kit-1.npz"
TABLE = Settings(kit="table", instruments=("drums",))


@pytest.fixture(autouse=True)
def recordings(own_folders):
    for name, key in {"fist": KICK, "palm": SNARE, "nail": HAT}.items():
        soundfile.write(f"{name}.wav", lesson(key), RATE)
    soundfile.write("tapping.wav", table_top(TAPPING), RATE)


def test_a_table_top_becomes_a_kit(run):
    run("learn", "table", "fist.wav", "palm.wav", "--piece", "kick,snare")
    assert "closed_hat (5 hits)" in run("learn", "table", "nail.wav", "--piece", "hi-hat").err
    assert "table" in run("instruments").out
    for live in ([], ["--live"]):
        run("transcribe", "tapping.wav", "-o", "out.csv", "--kit", "table", "--instruments", "drums", "--force", *live)
        assert score(read_notes("out.csv"), TAPPING, within=0.015) == 1


def test_a_guided_session(run):
    hits = [hit(0.7 + 0.5 * count + 2.5 * turn, key) for turn, key in enumerate((KICK, SNARE)) for count in range(3)]
    soundfile.write("session.wav", table_top(hits), RATE)
    said = run("learn", "table", "--piece", "kick,snare", "--input", "session.wav", "--seconds", 5).err
    assert "Strike your snare" in said and find_kit("table").pieces == {"kick": 3, "snare": 3}


def test_version_1_is_heard_and_other_sounds_are_not():
    kit_path("table").parent.mkdir(parents=True)
    shutil.copy(FIXTURE, kit_path("table"))
    assert score(transcribe("tapping.wav", TABLE), TAPPING) == 1
    soundfile.write("whistle.wav", np.r_[np.zeros(RATE // 2), tone(84, 1, partials=(1,))], RATE)
    assert transcribe("whistle.wav", TABLE) == []


def test_a_piece_is_replaced_only_by_force_and_the_others_stay():
    learn("table", ["fist.wav"], piece="kick")
    learn("table", ["nail.wav"], piece="snare")
    with pytest.raises(SostenutoError, match="--force"):
        learn("table", ["palm.wav"], piece="snare")
    learn("table", ["palm.wav"] * 6, piece="snare", force=True)
    assert find_kit("table").pieces == {"kick": 5, "snare": 24}


def test_one_sound_for_two_pieces_is_warned_of():
    learn("table", ["palm.wav"], piece="snare")
    with pytest.warns(SostenutoWarning, match="sound alike"):
        learn("table", ["palm.wav"], piece="crash")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("table fist.wav --piece gong", "no piece of a kit"),
        ("../table fist.wav --piece kick", "cannot name a kit"),
        ("table fist.wav --piece kick,snare", "1 source for 2 pieces"),
        ("table fist.wav palm.wav --piece kick,kick", "named twice"),
        ("table fist.wav --piece kick --polyphonic", "no chords"),
        ("table fist.wav hiss.wav --piece kick,snare", "no hits of the snare"),
    ],
)
def test_bad_lessons_store_nothing(run, words, cause):
    soundfile.write("hiss.wav", 0.05 * np.random.default_rng(0).standard_normal(RATE), RATE)
    run("learn", *words.split(), fails=cause)
    assert list(Path().rglob("*.npz")) == []


def test_a_missing_damaged_or_newer_kit_is_refused(run):
    words = "transcribe", "tapping.wav", "-o", "out.mid", "--kit", "table", "--instruments", "drums"
    run(*words, fails="no kit is called")
    kit_path("table").parent.mkdir(parents=True)
    kit_path("table").write_bytes(FIXTURE.read_bytes()[:2000])
    run(*words, fails="not a sound kit file")
    np.savez(kit_path("table"), header=json.dumps({"version": 2}))
    run(*words, fails="newer Sostenuto")

from dataclasses import replace

import mido
import numpy as np
import pytest
import soundfile
from sostenuto.core import Note, Settings, read_notes
from sostenuto.core.kit import PIECES
from sostenuto.offline.listening.diagnosis import why_no_notes
from sostenuto.offline.listening.drum_hits import hear_kit, kit_part
from sostenuto.offline.recording import Recording

from ...drumming import BEAT, beat, hit, score
from ...sounds import RATE, TUNE, duo, fluid, line, play

NOISE = 0.05 * np.random.default_rng(0).standard_normal(3 * RATE)


def hits(audio, **settings):
    return hear_kit(Recording.of(audio, RATE), Settings(**settings))


def test_a_beat_alone_and_in_a_band():
    assert score(hits(beat()), BEAT, within=0.015) > 0.95
    assert score(hits(0.1 * beat() / beat().std() + 0.7 * sum(duo())[: len(beat())]), BEAT) > 0.9


def test_only_a_kit_that_plays_alone_explains_a_pitched_note():
    band = 0.1 * beat() / beat().std() + 0.5 * sum(duo())[: len(beat())]
    kit = kit_part(Recording.of(np.r_[beat(), band], RATE), Settings())
    assert kit.explains(Note(1.3, 1.6, 40)) and not kit.explains(Note(6.3, 6.6, 40))


def test_a_file_gets_its_drum_track_and_the_toms_no_pitches(run):
    fill = [hit(4.4 + 0.3 * count, PIECES[name]) for count, name in enumerate(("high_tom", "mid_tom", "low_tom"))]
    soundfile.write("kit.wav", fluid([*BEAT, *fill]), RATE)
    run("transcribe", "kit.wav", "-o", "kit.mid")
    assert {message.channel for message in mido.MidiFile("kit.mid") if message.type == "note_on"} == {9}
    assert score([note for note in read_notes("kit.mid") if note.onset < 4.3], BEAT) > 0.95


def test_each_piece_has_its_key():
    played = [hit(0.3 + 0.9 * place, key, 110) for place, key in enumerate(PIECES.values())]
    found = [note.pitch for note in hits(fluid(played))]
    toms = [PIECES[name] for name in ("low_tom", "mid_tom", "high_tom")]
    assert found[:4] + found[7:] == [key for key in PIECES.values() if key not in toms]
    assert set(found[4:7]) <= set(toms) and found[4] <= found[5] <= found[6] and found[4] < found[6]


def test_a_long_recording_is_heard_alike_throughout():
    played = [replace(note, onset=note.onset + 5 * repeat) for repeat in range(15) for note in BEAT]
    assert score(hits(np.tile(beat(), 15)), played, within=0.015) > 0.95


def test_a_kit_that_comes_in_late_has_no_hits_before():
    intro = np.tile(sum(duo()), 2)
    found = hits(np.r_[intro, 0.1 * beat() / beat().std()])
    assert score(found, [replace(note, onset=note.onset + len(intro) / RATE) for note in BEAT]) > 0.95


@pytest.mark.parametrize("instrument", ["piano", "acoustic_guitar", "electric_bass"])
def test_struck_and_plucked_notes_are_no_kit(instrument):
    assert hits(fluid(line(instrument, (40, 47, 52, 43, 55, 45, 40, 59) * 2, 0.25))) == []


@pytest.mark.parametrize("audio", [NOISE, np.zeros(RATE), np.zeros(1), np.zeros(0)], ids=len)
def test_noise_and_silence_are_no_kit(audio):
    assert hits(audio) == []


@pytest.mark.parametrize("settings", [{"drums": False}, {"instruments": ("piano",)}])
def test_drums_can_be_left_out(settings):
    assert hits(beat(), **settings) == []


@pytest.mark.parametrize(
    ("audio", "settings", "live", "reason"),
    [
        (lambda: np.zeros(100), {}, False, "too short"),
        (lambda: np.full(RATE, 0.2), {}, False, "silent"),
        (lambda: NOISE, {}, False, "only noise"),
        (lambda: np.cumsum(NOISE) / 100, {"drums": False}, False, "only noise"),
        (beat, {"drums": False}, False, "in place of --no-drums"),
        (beat, {}, True, "left out; add --drums"),
        (beat, {"instruments": ("flute",)}, False, "left out; add --drums"),
        (lambda: play(TUNE), {"instruments": ("drums",)}, False, "no drum kit"),
        (lambda: play(TUNE), {"lowest": 100}, False, "E7 to C8"),
    ],
)
def test_why_there_are_no_notes(audio, settings, live, reason):
    assert reason in why_no_notes(Recording.of(audio(), RATE), Settings(**settings), live=live)

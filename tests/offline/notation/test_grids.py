"""Beats, bars and keys, as they are found in sound and in notes."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter
from sostenuto.core import Grid, Note
from sostenuto.offline import tempo
from sostenuto.offline.notation import sections
from sostenuto.offline.notation.bars import best_bars
from sostenuto.offline.notation.beats import agreement, candidates, steadied, support
from sostenuto.offline.notation.chroma import FRAME_RATE, RATE
from sostenuto.offline.notation.sketch import sketch
from sostenuto.offline.recording import Recording
from sostenuto.offline.timing import grid_of, grid_of_notes

from ... import pieces, sounds


def assert_follows(found, truth, within=0.03):
    """Every true beat and downbeat is there, with none between them."""
    for name in ("beats", "downbeats"):
        times = [time for time in getattr(found, name) if time < truth.beats[-1] + 0.1]
        assert times == pytest.approx(getattr(truth, name), abs=within)


def sound_of(notes):
    return np.concatenate(list(sketch(notes))) / 10


@pytest.mark.parametrize(
    "piece", [pieces.waltz(), pieces.jig(), pieces.song(), pieces.song((92, 120))], ids=["3/4", "6/8", "4/4", "rushed"]
)
def test_a_recordings_beats_bars_and_key(piece):
    soundfile.write("piece.wav", sounds.fluid(piece.notes), sounds.RATE)
    found = tempo("piece.wav")
    assert_follows(found, piece.grid)
    assert (found.metre, found.key) == (piece.grid.metre, piece.grid.key)
    assert found.tempo == pytest.approx(piece.grid.tempo, rel=0.02)


def test_a_take_with_no_sound_is_heard_from_its_notes():
    notes, truth = pieces.waltz((140, 120))
    found = grid_of_notes(notes)
    assert_follows(found, truth, within=0.015)
    assert (found.metre, found.key) == ("3/4", "A minor")


def test_a_given_metre_and_key_overrule():
    notes, truth = pieces.song()
    found = grid_of_notes(notes, metre="2/4", key="c minor")
    assert (found.metre, found.key) == ("2/4", "C minor")
    assert_follows(found, truth.with_metre("2/4"))
    five = grid_of_notes(notes, metre="5/4")
    assert five.metre == "5/4" and np.median(np.diff(np.searchsorted(five.beats, five.downbeats))) == 5


@pytest.mark.parametrize(("gain", "rate", "shift"), [(1e-3, RATE, 0), (5, 16_900, 1), (1, 15_000, -1)])
def test_level_does_not_matter_and_speed_moves_the_tempo_and_key(gain, rate, shift):
    found = grid_of(Recording.of(sound_of(pieces.song().notes) * gain, rate))
    assert found.tempo == pytest.approx(104 * rate / RATE, abs=0.3)
    assert found.key == ("D major", "Eb major", "E major")[shift + 1]


@pytest.mark.parametrize("kind", ["silence", "noise", "tone", "one knock", "a moment", "nothing"])
def test_what_is_not_music_has_no_pulse_and_no_key(kind):
    noise = np.random.default_rng(0).normal(0, 0.1, 15 * RATE)
    audio = {
        "silence": 0 * noise,
        "noise": noise,
        "tone": 0.3 * np.sin(np.arange(len(noise)) * 0.17),
        "one knock": noise * (np.arange(len(noise)) // 400 == 100),
        "a moment": noise[:4500],
        "nothing": noise[:1],
    }[kind]
    assert grid_of(Recording.of(audio, RATE)) == Grid()


@pytest.mark.parametrize("seconds", [2, 3, 4, 5, 7, 10, 14, 17, 25])
@pytest.mark.parametrize("pole", [0, 0.9, 0.995])
def test_noise_of_any_colour_and_length_has_no_pulse(seconds, pole):
    noise = lfilter([0.01], [1, -pole], np.random.default_rng(seconds).normal(size=seconds * RATE))
    assert grid_of(Recording.of(noise, RATE)) == Grid()


@pytest.mark.parametrize("seed", range(3))
def test_free_playing_has_a_key_but_no_pulse(seed):
    found = grid_of_notes(pieces.aimless(seed))
    assert (found.beats, found.tempo, found.metre) == ((), None, None) and found.key


def test_drums_alone_have_a_pulse_but_no_key():
    found = grid_of_notes([note for note in pieces.song().notes if note.instrument == "drums"])
    assert (round(found.tempo), found.key) == (104, None)


def test_a_last_chord_that_dies_away_gets_no_beats():
    notes, truth = pieces.song(bars=8)
    audio, tail = sound_of(notes), np.arange(6 * RATE) / RATE
    audio = np.r_[audio, 2 * audio.std() * np.sin(2 * np.pi * 311 * tail) * np.exp(-2 * tail)]
    assert grid_of(Recording.of(audio, RATE)).beats[-1] < len(audio) / RATE - 4.4


def test_a_change_of_tempo_is_followed():
    (slow, first), (quick, second) = pieces.song((90, 90)), pieces.song((126, 126), bars=16)
    delay = first.time(len(first.beats)) - second.beats[0]
    found = grid_of_notes(slow + [replace(n, onset=n.onset + delay, offset=n.offset + delay) for n in quick])
    assert agreement(np.array(found.beats), np.r_[first.beats, np.add(second.beats, delay)]) > 0.96


def test_a_long_recording_has_no_seams_and_needs_no_more_memory(monkeypatch):
    monkeypatch.setattr(sections, "_CHUNKS_IN_SECTION", 1)
    monkeypatch.setattr(sections, "_SHORTEST_SECTION", 1)
    peaks = []
    for bars in (48, 104):
        notes, truth = pieces.song(bars=bars)
        recording = Recording.of(sound_of(notes), RATE)
        tracemalloc.start()
        found = grid_of(recording)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert_follows(found, truth)
    assert peaks[1] < 1.1 * peaks[0]


@pytest.mark.parametrize("seed", range(20))
def test_any_few_notes_give_a_grid_that_can_be_stored(seed):
    rng = np.random.default_rng(seed)
    onsets = np.cumsum(rng.choice((0, 0.1, 0.25, 0.5, 0.5, 0.5, 9), rng.integers(20)))
    notes = [Note(onset, onset + rng.lognormal(-1), int(rng.integers(128)), 80) for onset in onsets]
    found = grid_of_notes(notes, metre=(None, "1/4", "7/8", "12/8")[seed % 4])
    assert Grid.from_data(found.to_data()).beats == pytest.approx(found.beats, abs=1e-4)


def test_the_true_track_has_more_support_than_twice_or_half_its_tempo():
    truth = np.arange(1, 40) * 0.56
    activation = np.exp(-0.5 * ((np.arange(1130)[:, None] - truth * FRAME_RATE) / 1.1) ** 2).sum(axis=1)
    tracks = candidates(activation)
    multiples = {round(1.12 / np.median(np.diff(track))) for track in tracks}
    best = max(tracks, key=lambda track: support(track, activation).mean())
    assert {1, 2, 4} <= multiples and agreement(best, truth) > 0.98
    assert support(truth[::2], activation).mean() == pytest.approx(2 / 3, abs=0.02)


def test_a_long_syncopation_does_not_move_the_beat():
    truth = np.arange(1, 61) * 0.44
    heard = truth + np.interp(np.arange(60), (24, 27, 36, 39), (0, 0.22, 0.22, 0))
    activation = np.exp(-0.5 * ((np.arange(1350)[:, None] - heard * FRAME_RATE) / 1.1) ** 2).sum(axis=1)
    assert steadied(heard, activation) == pytest.approx(truth, abs=0.03)


def test_a_bar_may_be_cut_short():
    places = [0, 1, 2, 3] * 5 + [0, 1] + [0, 1, 2, 3] * 5
    assert best_bars(np.log(np.eye(4)[places] + 0.02))[0].tolist() == places

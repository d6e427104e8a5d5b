"""Kinds of sound beyond clean acoustic instruments, live and from files."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt
from sostenuto.core import Note

from ...sounds import RATE, assert_same, fluid, line, live, offline, play

SAWTOOTH = tuple(1 / h for h in range(1, 25))


@pytest.fixture(params=[live, offline])
def hear(request):
    return lambda audio, **settings: request.param(audio.astype(np.float32), drums=False, **settings)


def amplified(audio):
    return 0.3 * sosfilt(butter(2, (70, 4500), "band", fs=RATE, output="sos"), np.tanh(8 * audio / np.abs(audio).max()))


def rumble(seconds, level):
    noise = sosfilt(butter(2, 90, fs=RATE, output="sos"), np.random.default_rng(1).normal(size=round(seconds * RATE)))
    return level * noise / noise.std()


def test_power_chords_keep_their_octave(hear):
    notes = [Note(n.onset, n.offset, n.pitch + up) for n in line("", (42, 45, 49, 47), 0.7) for up in (0, 7)]
    assert_same(hear(amplified(play(notes, partials=SAWTOOTH, decay=1.5))), notes)


def test_a_distorted_riff_is_one_line(hear):
    notes = line("", (45, 48, 50, 52, 50, 57), 0.35)
    assert_same(hear(amplified(play(notes, partials=SAWTOOTH, decay=2))), notes)


def test_chords_are_heard_over_a_loud_bass(hear):
    bass = line("", (38, 41), 1.2)
    chords = [Note(n.onset, n.offset, n.pitch + up, 58) for n in bass for up in (26, 29, 33)]
    bass = [Note(n.onset, n.offset, n.pitch, 115) for n in bass]
    assert_same(hear(play(bass + chords, decay=0.7)), bass + chords)


@pytest.mark.parametrize("width", [0.5, 0.25])
def test_square_and_pulse_waves_gain_no_ghost_partials(hear, width):
    notes, partials = line("", (57, 64, 69, 73, 81, 84), 0.3), [np.sin(np.pi * h * width) / h for h in range(1, 40)]
    assert_same(hear(play(notes, partials=partials)), notes)


@pytest.mark.parametrize("low, modes", [(55, (1, 3.98, 9.9)), (79, (1, 2.76, 5.4))], ids=["marimba", "glockenspiel"])
def test_struck_bars_gain_no_ghost_partials(hear, low, modes):
    notes = line("", low + np.array((0, 5, 9, 2, 7)), 0.55)
    sounds = (
        play(notes, shift=12 * np.log2(ratio), partials=(0.4**k,), decay=4 + 6 * k) for k, ratio in enumerate(modes)
    )
    assert_same(hear(sum(sounds)), notes)


@pytest.mark.parametrize("drop", [0, 5], ids=["sine", "808"])
def test_a_bass_with_no_partials_is_heard(hear, drop):
    notes = line("", (35, 35, 42, 38, 31), 0.6)
    audio = play(notes, partials=(3,), bend=lambda time: drop * np.exp(-time / 0.015), decay=drop / 2)
    assert_same(hear(audio), notes)


def test_whistling_is_heard(hear):
    notes = line("", (86, 89, 93, 91, 96), 0.5)
    audio = play(notes, partials=(1, 0.02), bend=lambda time: 0.2 * np.sin(33 * time) - np.exp(-time / 0.03))
    assert_same(hear(audio + np.random.default_rng(0).normal(0, 0.004, len(audio))), notes, 0.08)


def test_toms_are_not_notes(hear):
    assert hear(fluid(line("drums", [36, 50, 47, 38, 45, 43, 41, 36] * 2, 0.25))) == []


def test_a_low_note_does_not_live_on_in_rumble(hear):
    notes = [Note(0.3, 1.2, 31, 110), *(Note(2 + i, 2.7 + i, 72 + i % 5, 35) for i in range(12))]
    audio = play(notes)
    found = hear(audio + rumble(len(audio) / RATE, 0.01))
    assert_same(found, notes)
    assert found[0].offset < 1.7


def test_rumble_alone_gives_no_notes(hear):
    assert hear(rumble(15, 0.05)) == []


def test_the_first_note_after_a_long_rest_comes_no_later():
    def delay(start):
        audio = play([Note(start, start + 0.4, 64)])
        [note] = live(audio + np.random.default_rng(0).normal(0, 1e-4, len(audio)).astype(np.float32))
        return note.emitted - start

    assert delay(5.5) <= delay(0.5) + 1e-6

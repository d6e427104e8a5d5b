"""Bends, slides, pitches between the keys, velocity and tuning."""

import numpy as np
import pytest
from sostenuto.core import Note

from ...sounds import RATE, assert_same, fluid, line, live, offline, play

HELD = [Note(0.3, 2, 64)]


@pytest.fixture(params=[live, offline])
def hear(request):
    return request.param


def sliding(by, seconds=0.3):
    return play(HELD, bend=lambda time: by * np.clip((time - 0.6) / seconds, 0, 1), decay=0.6)


@pytest.mark.parametrize("by, reach", [(2, 2), (-1, 2), (-2, 2), (5, 48)])
def test_a_slide_within_the_bend_range_is_one_note(hear, by, reach):
    [note] = hear(sliding(by, 0.15 * abs(by)), bends=True, bend_range=reach)
    assert note.pitch == 64 and note.offset > 1.9
    assert note.bends[-1][1] == pytest.approx(by, abs=0.15)
    assert np.abs(np.diff([0, *(semitones for _, semitones in note.bends)])).max() < 0.7


def test_a_slide_past_the_bend_range_goes_on_as_another_note(hear):
    notes = hear(sliding(5, 0.6), bends=True)
    assert notes[0].pitch == 64 and all(abs(a.offset - b.onset) < 0.011 for a, b in zip(notes, notes[1:]))
    assert notes[-1].pitch + [0, *(by for _, by in notes[-1].bends)][-1] == pytest.approx(69, abs=0.15)


@pytest.mark.parametrize("by", [2, -1])
def test_without_bends_a_slide_is_two_notes_that_join(hear, by):
    first, second = hear(sliding(by, 0.2))
    assert (first.pitch, second.pitch) == (64, 64 + by)
    assert first.offset == pytest.approx(second.onset, abs=0.011)


def test_a_hammer_on_and_a_new_attack_are_new_notes(hear):
    assert [note.pitch for note in hear(sliding(2, 0.002), bends=True)] == [64, 66]
    notes = [Note(0.2, 0.7, 60), Note(0.7, 1.2, 61), Note(1.2, 1.7, 59)]
    assert_same(hear(play(notes, decay=3), bends=True), notes)


@pytest.mark.parametrize("pitch", [45.5, 57.5, 66.5, 74.5])
def test_a_pitch_between_two_keys_is_one_of_them(hear, pitch):
    notes = line("", (pitch - 3.5, pitch - 1.5, pitch, pitch + 1.5, pitch, pitch + 3.5), 0.6)
    found = hear(play(notes))
    assert len(found) == len(notes)
    assert all(abs(a.pitch - b.pitch) <= 0.5 and abs(a.onset - b.onset) < 0.07 for a, b in zip(found, notes))
    assert all(note.offset - note.onset > 0.4 for note in found)


def test_short_notes_of_one_level_get_one_velocity(hear):
    notes = [Note(0.3 + 0.333 * i, 0.33 + 0.333 * i, pitch) for i, pitch in enumerate((62, 69, 74, 65, 77, 71))]
    found = hear(play(notes))
    assert_same(found, notes)
    assert np.ptp([note.velocity for note in found]) <= 10


@pytest.mark.parametrize("hz", [432, 447])
def test_a_piano_at_another_tuning_gains_no_notes(hear, hz):
    notes = line("piano", (57, 62, 66, 69, 74, 71, 64, 50), 0.6)
    found = hear(fluid(notes), round(RATE * hz / 440))
    assert_same(found, [Note(n.onset * 440 / hz, n.offset * 440 / hz, n.pitch) for n in notes])


def test_soft_notes_are_heard_over_a_ringing_string(hear):
    notes = [Note(0.3, 2.4, 41, 110), *(Note(0.8 + 0.4 * i, 1.1 + 0.4 * i, p, 50) for i, p in enumerate((67, 71, 74)))]
    assert_same(hear(play(notes, decay=1)), notes)


def test_arpeggios_under_the_pedal_begin_once_each(hear):
    notes = [Note(0.3 + 0.3 * i, 3, pitch, 85, "piano") for i, pitch in enumerate((45, 52, 61, 64, 71, 76))]
    assert_same(hear(fluid(notes)), notes)

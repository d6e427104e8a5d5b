"""What must come out right, live and from files."""

from dataclasses import replace

import numpy as np
import pytest
from sostenuto.core import Note

from ...sounds import RATE, TUNE, assert_same, live, offline, play, tone

TIME = np.arange(4 * RATE) / RATE


@pytest.fixture(params=[live, offline])
def hear(request):
    return request.param


def test_silence_hiss_and_faint_hum_give_no_notes(hear):
    hiss = np.random.default_rng(0).normal(0, 1, len(TIME))
    hums = [sum(np.sin(2 * np.pi * mains * h * TIME) / h for h in (1, 2, 3, 5)) for mains in (50, 60)]
    for audio in (0 * hiss, 1e-4 * hiss, 0.1 * hiss, 0.002 * hums[0], 0.003 * hums[1] + 1e-4 * hiss):
        assert hear(audio) == []


@pytest.mark.parametrize("pitch, decay", [(69, 0), (52, 6)])
def test_quick_repeats_stay_separate(hear, pitch, decay):
    notes = [Note(0.2 + i / 8, 0.3 + i / 8, pitch) for i in range(10)]
    assert_same(hear(play(notes, decay=decay)), notes)


@pytest.mark.parametrize("pitch, depth", [(69, 0.5), (57, 0.7), (76, 0.9)])
def test_wide_vibrato_stays_one_note(hear, pitch, depth):
    notes = [Note(0.2, 2.7, pitch)]
    assert_same(hear(play(notes, bend=lambda time: depth * np.sin(2 * np.pi * 5.5 * time))), notes)


@pytest.mark.parametrize("pitch", [43, 55, 64])
def test_a_weak_fundamental_gives_no_ghost_octave(hear, pitch):
    notes = [Note(0.2, 1.2, pitch)]
    assert_same(hear(play(notes, partials=(0.08, 1, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1))), notes)


@pytest.mark.parametrize("pitch", [48, 57, 64])
def test_a_real_octave_gives_both_notes(hear, pitch):
    notes = [Note(0.2, 1.2, pitch), Note(0.2, 1.2, pitch + 12)]
    assert_same(hear(play(notes)), notes)


def test_notes_at_the_very_start_and_the_very_end_are_found(hear):
    notes = [Note(0, 0.5, 60), Note(1, 1.06, 72)]
    found = hear(play(notes, tail=0))
    assert_same(found, notes)
    assert found[-1].offset < 1.062


@pytest.mark.parametrize("rate", [44_100, 48_000])
def test_times_have_not_drifted_after_ten_minutes(hear, rate):
    notes = [Note(0.5, 1, 69), Note(600.5, 601, 69)]
    first, last = hear(play(notes, rate), rate)
    assert last.onset - first.onset == pytest.approx(600, abs=0.008)


def test_the_same_playing_35_db_quieter_gives_the_same_notes(hear):
    assert_same(hear(play(TUNE)), TUNE)
    assert_same(hear(play(TUNE) * 10 ** (-35 / 20)), hear(play(TUNE)), 0.002)


def test_velocity_follows_the_playing(hear):
    played = [30, 110, 50, 80]
    found = [note.velocity for note in hear(play([Note(i + 0.2, i + 0.7, 64, v) for i, v in enumerate(played)]))]
    assert list(np.argsort(found)) == list(np.argsort(played)) and np.ptp(found) > 30


def test_slides_and_vibrato_bend_and_steady_notes_do_not(hear):
    assert [note.bends for note in hear(play(TUNE, shift=0.15), bends=True)] == [()] * len(TUNE)
    [note] = hear(tone(69, 2, bend=lambda time: 0.4 * np.sin(2 * np.pi * 5 * time)), bends=True)
    assert -0.5 < min(by for _, by in note.bends) < -0.2 and 0.2 < max(by for _, by in note.bends) < 0.5
    note = hear(tone(64, 1.5, bend=lambda time: np.clip(time - 0.5, 0, 0.4)), bends=True)[0]
    assert note.bends[0][0] > 0.5 and note.bends[-1][1] == pytest.approx(0.4, abs=0.08)


@pytest.mark.parametrize("hz, setting", [(430, None), (450, None), (415, 415)])
def test_tuning_is_followed_or_set(hear, hz, setting):
    notes = [Note(0.2 + 0.4 * i, 0.55 + 0.4 * i, pitch) for i, pitch in enumerate([60, 64, 67, 72, 69, 65, 62, 59] * 2)]
    assert_same(hear(play(notes, shift=12 * np.log2(hz / 440)), tuning=setting), notes)


def test_range_monophony_and_sensitivity(hear):
    assert_same(hear(play(TUNE), lowest=61, highest=68), [note for note in TUNE if 61 <= note.pitch <= 68])
    line = hear(play(TUNE), monophonic=True)
    assert len(line) >= 4 and all(a.offset <= b.onset + 1e-3 for a, b in zip(line, line[1:]))
    crowd = [
        replace(note, velocity=int(90 * 0.8**i)) for i, note in enumerate(Note(0.2, 1, p) for p in range(50, 95, 5))
    ]
    audio = play(crowd) + np.random.default_rng(0).normal(0, 0.01, len(play(crowd)))
    assert len(hear(audio, sensitivity=0)) < len(hear(audio, sensitivity=1))

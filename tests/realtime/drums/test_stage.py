from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly
from sostenuto.core import NoteOff, NoteOn, Settings, SostenutoError, to_notes
from sostenuto.core.kit import HIT_SECONDS
from sostenuto.realtime import Engine

from ...drumming import BEAT, SNARE, beat, hit, score
from ...sounds import RATE, TUNE, fluid, live, play, stream

ALONE = {"instruments": ("drums",)}


def test_a_beat_is_heard_within_25_ms():
    hits = live(beat(), **ALONE)
    assert score(hits, BEAT) > 0.9
    assert np.median([min(abs(note.emitted - played.onset) for played in BEAT) for note in hits]) < 0.025
    assert all(0 < note.offset - note.onset < HIT_SECONDS + 1e-9 for note in hits)


@pytest.mark.parametrize("rate", [22_050, 48_000, 96_000])
def test_any_rate_and_a_low_level(rate):
    assert score(live(0.1 * resample_poly(beat(), rate, RATE), rate, **ALONE), BEAT) > 0.85


@pytest.mark.parametrize(
    ("settings", "heard"),
    [({}, False), ({"drums": True}, True), ({"instruments": ("piano", "Drums")}, True)],
)
def test_live_drums_must_be_asked_for(settings, heard):
    assert any(note.instrument == "drums" for note in live(beat()[:RATE], **settings)) == heard


def test_drums_alone_give_no_pitches_and_cannot_be_off():
    assert {note.instrument for note in live(play(TUNE) + beat()[: len(play(TUNE))], **ALONE)} == {"drums"}
    with pytest.raises(SostenutoError, match="leave out --no-drums"):
        Engine(RATE, Settings(drums=False, **ALONE))


def test_the_events_do_not_depend_on_the_blocks():
    audio = np.stack([play(TUNE)[: 2 * RATE], beat()[: 2 * RATE]], axis=1)
    engine = Engine(RATE, Settings(drums=True))
    cuts = np.sort(np.random.default_rng(0).integers(len(audio), size=500))
    events = [event for block in np.split(audio, cuts) for event in engine.process(block)] + engine.flush()
    assert events == stream(audio, drums=True)
    assert len({event.instrument == "drums" for event in events}) == 2


def test_drums_leave_the_pitched_notes_as_they_were():
    assert live(play(TUNE), drums=True) == live(play(TUNE))


def test_every_hit_of_a_roll_ends_before_the_next():
    roll = [hit(0.3 + 0.08 * count, SNARE) for count in range(12)]
    events = [event for event in stream(fluid(roll)[: 2 * RATE], **ALONE) if event.pitch == SNARE]
    assert [type(event) for event in events] == [NoteOn, NoteOff] * (len(events) // 2)
    assert score(to_notes(events), roll) > 0.85


def test_velocity_follows_the_playing():
    strokes = [hit(0.3 + 0.5 * count, SNARE, velocity) for count, velocity in enumerate((120, 50, 85))]
    loud, soft, middling = (note.velocity for note in live(fluid(strokes)[: 2 * RATE], **ALONE) if note.pitch == SNARE)
    assert soft + 5 < middling < loud - 5


def test_lost_audio_ends_the_hits_and_moves_later_ones():
    engine = Engine(RATE, Settings(**ALONE))
    cut = round(0.35 * RATE)
    first = engine.process(beat()[:cut])
    assert first and engine.sounding == sorted(first, key=lambda on: on.pitch)
    assert (engine.instruments, engine.levels) == ({"drums": 1.0}, {})
    assert len(engine.skip(10)) == len(first) and engine.sounding == []
    later = to_notes(engine.process(beat()[cut:]) + engine.flush())
    assert score(later, [replace(note, onset=note.onset + 10) for note in BEAT if note.onset > 0.35]) > 0.9
    assert engine.seconds == pytest.approx(15)


def test_nothing_comes_before_the_samples_that_are_needed():
    engine, taken, count = Engine(RATE, Settings(**ALONE)), 0, 0
    while taken < RATE:
        block = beat()[taken : taken + engine.needed]
        assert engine.process(block[:-1]) == []
        count += len(engine.process(block[-1:]))
        taken += len(block)
    assert count > 4


def test_silence_hiss_and_broken_samples_are_no_hits():
    hiss = 0.01 * np.random.default_rng(0).standard_normal(3 * RATE)
    hiss[RATE], hiss[2 * RATE] = np.nan, np.inf
    assert live(np.zeros(RATE), **ALONE) == []
    assert [note for note in live(hiss, **ALONE) if note.onset > 0.1] == []

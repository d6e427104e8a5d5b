import numpy as np
import pytest
from sostenuto.core import Note, NoteOff, NoteOn, Settings, SostenutoError, to_notes
from sostenuto.core.settings import METHODS
from sostenuto.realtime import Engine

from ..sounds import CELLO, FLUTE, RATE, TUNE, assert_same, duo, live, play, stream


@pytest.mark.parametrize("rate, method", [(44_100, "tracker"), (48_000, "tracker"), (8000, "tracker"), (44_100, "isa")])
def test_events_are_identical_for_any_block_size(rate, method):
    rng = np.random.default_rng(rate)
    audio = play(TUNE, rate, bend=lambda time: 0.4 * np.sin(35 * time))[:, None] * np.float32([1, 0.5])
    audio += rng.normal(0, 1e-3, audio.shape).astype(np.float32)
    whole = stream(audio, rate, method=method, bends=True)
    assert len(whole) >= 2 * len(TUNE)
    for cuts in (
        np.arange(64, len(audio), 64),
        np.sort(rng.integers(len(audio), size=300)),
        np.arange(rate // 4, rate // 4 + 3000),
    ):
        engine = Engine(rate, Settings(method=method, bends=True))
        assert [event for block in np.split(audio, cuts) for event in engine.process(block)] + engine.flush() == whole


def test_a_note_comes_exactly_when_it_says_it_was_emitted():
    audio = play(TUNE)
    ons = [event for event in stream(audio) if isinstance(event, NoteOn)]
    assert len(ons) == len(TUNE)
    for on in ons:
        engine, count = Engine(RATE), round(on.emitted * RATE)
        assert on not in engine.process(audio[: count - 1])
        assert on in engine.process(audio[count - 1 : count])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_hears_a_plain_tune_and_not_silence(method):
    notes = live(play(TUNE[:3]), method=method)
    assert all(any(n.pitch == t.pitch and abs(n.onset - t.onset) < 0.06 for n in notes) for t in TUNE[:3])
    assert live(np.zeros(RATE, np.float32), method=method) == []


@pytest.mark.parametrize("latency", [20, 35, 60, 150])
def test_the_median_delay_is_within_the_setting(latency):
    notes = live(play(TUNE), latency=latency)
    delays = [n.emitted - t.onset for n in notes for t in TUNE if n.pitch == t.pitch and abs(n.onset - t.onset) < 0.05]
    assert len(delays) == len(TUNE) and np.median(delays) <= latency / 1000 + 0.002


@pytest.mark.parametrize("seed", range(4))
def test_every_note_on_has_one_note_off_with_the_same_instrument(seed):
    rng, sounding = np.random.default_rng(seed), {}
    notes = [Note(t, t + rng.uniform(0.03, 0.8), int(rng.integers(30, 100))) for t in rng.uniform(0, 3, 40)]
    events = stream(play(notes, tail=0), monophonic=seed == 0)
    for event in events:
        if isinstance(event, NoteOff):
            on = sounding.pop(event.pitch)
            assert on.instrument == event.instrument and on.time <= event.time <= event.emitted
        else:
            assert sounding.setdefault(event.pitch, event) is event and 1 <= event.velocity <= 127
            assert seed or len(sounding) == 1
    assert len(events) > 20 and not sounding


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e30, 1e4, "clipped"])
def test_bad_samples_do_not_poison_later_frames(poison):
    burst = np.zeros(RATE, np.float32)
    burst[1000:1400] = np.sign(np.sin(np.arange(400) / 3)) if poison == "clipped" else poison
    later = [Note(n.onset - 1, n.offset - 1, n.pitch) for n in live(np.r_[burst, play(TUNE)]) if n.onset > 1]
    assert_same(later, TUNE)


def test_skipped_audio_releases_notes_and_keeps_later_times_true():
    engine = Engine(RATE)
    events = engine.process(play(TUNE)[: RATE // 2])
    assert [note.pitch for note in engine.sounding] == [60]
    events += engine.skip(10)
    assert not engine.sounding
    events += engine.process(play(TUNE[1:2])) + engine.flush()
    assert_same(to_notes(events), [TUNE[0], Note(11.3, 11.7, 64)])


def test_labels_settle_on_who_is_playing():
    engine = Engine(RATE, Settings(instruments=("flute", "cello", "trumpet")))
    notes = to_notes(engine.process(sum(duo())))
    assert set(engine.instruments) == {"flute", "cello"}
    late = [
        (n.instrument, t.instrument)
        for t in FLUTE + CELLO
        for n in notes
        if n.pitch == t.pitch and t.onset > 2 and abs(n.onset - t.onset) < 0.1
    ]
    assert len(late) >= 8 and np.mean([found == true for found, true in late]) > 0.85


def test_bad_settings_name_the_valid_range():
    with pytest.raises(SostenutoError, match="20 to 150 ms"):
        Settings(latency=5)
    with pytest.raises(SostenutoError, match="did you mean violin"):
        Engine(RATE, Settings(instruments=("violn",)))

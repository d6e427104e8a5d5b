"""The playing controls and pedals, from the engine's events to a port's bytes."""

import random
from types import SimpleNamespace

import pytest
from sostenuto.core import Bend, NoteOff, NoteOn, SostenutoError, read_notes
from sostenuto.core.formats.midi_messages import Expression, MidiEncoder
from sostenuto.realtime.rig import VELOCITY_CURVES, Controls
from sostenuto.realtime.scales import MODES, TONICS, Scale
from sostenuto.realtime.session.controls import curved
from sostenuto.realtime.session.merger import EventMerger
from sostenuto.realtime.session.take import Take, draft_of, recover

from ...needs import eventually


def on(pitch, instrument="flute", time=0.0):
    return NoteOn(time, pitch, instrument, time, 80)


def off(pitch, instrument="flute", time=0.0):
    return NoteOff(time, pitch, instrument, time)


def hear(merger, *events, now=0.0, levels=None):
    return merger.hear(events, SimpleNamespace(seconds=now, levels=levels or {}))


def brief(events):
    return [(type(event).__name__, event.pitch) for event in events]


@pytest.mark.parametrize(
    "name, same",
    [("c", "C major"), ("Bbm", "A# minor"), ("F♯ Minor-Pentatonic", "A pentatonic"), ("Bblues", "B blues")]
    + [("E flat major", "D#M"), ("bb blues", "A# blues")],
)
def test_scales_as_people_write_them(name, same):
    assert Scale.parse(name) == Scale.parse(same)


def test_a_scale_snaps_to_a_nearest_degree():
    assert [Scale.parse("C major").snap(pitch) for pitch in range(60, 67)] == [60, 60, 62, 62, 64, 65, 65]
    for tonic, name in enumerate(TONICS):
        for mode, steps in MODES.items():
            degrees = [pitch for pitch in range(128) if (pitch - tonic) % 12 in steps]
            for pitch in range(60, 72):
                snapped = Scale.parse(f"{name} {mode}").snap(pitch)
                assert snapped in degrees and abs(snapped - pitch) == min(abs(each - pitch) for each in degrees)
    with pytest.raises(SostenutoError, match="no scale"):
        Scale.parse("C sad")


def test_velocity_curves_rise_and_stay_in_range():
    for curve in VELOCITY_CURVES:
        values = [curved(velocity, curve) for velocity in range(1, 128)]
        assert values == sorted(values) and values[0] >= 1 and values[-1] <= 127
    assert curved(64, "hard") < curved(64, "linear") == 64 < curved(64, "soft")


def test_drums_are_not_transposed_snapped_or_held_and_may_share_a_pitch():
    merger = EventMerger(Controls(transpose=1, scale="C major", expression=True))
    merger.receive(bytes((0xB0, 64, 127)), 0)
    encoder = MidiEncoder({})
    sent = hear(merger, on(42, "drums"), on(42), on(43, "drums"), off(43, "drums"), off(42), levels={42: -20})
    notes = [message[:2] for event in sent for message in encoder.process(event) if message[0] < 0xA0]
    assert notes == [bytes(pair) for pair in ((0x99, 42), (0x90, 43), (0x99, 43), (0x89, 43))]


def test_two_notes_on_one_degree_sound_until_both_have_ended():
    merger = EventMerger(Controls(scale="C major"))
    assert brief(hear(merger, on(60), on(61), off(60))) == [("NoteOn", 60), ("NoteOff", 60), ("NoteOn", 60)]
    assert brief(hear(merger, off(61))) == [("NoteOff", 60)]


def test_the_gate_keeps_out_quiet_notes_admits_one_that_swells_and_ends_it():
    merger = EventMerger(Controls(gate=-40))
    gate = merger.controls.gate
    gate.process(0.005, 0.01)
    assert hear(merger, on(60), on(33), levels={60: -46, 33: -60}) == []
    gate.process(0.05, 0.01)
    assert brief(hear(merger, now=1, levels={60: -26, 33: -60})) == [("NoteOn", 60)]
    gate.process(0.007, 1)
    assert hear(merger, now=2, levels={60: -43, 33: -60}) == []
    gate.process(0.003, 1)
    assert brief(hear(merger, now=3)) == [("NoteOff", 60)]


@pytest.mark.parametrize("mpe, status", [(False, 0xB0), (True, 0xD1)])
def test_expression_follows_a_swell_and_is_restored_when_turned_off(mpe, status):
    merger, encoder = EventMerger(Controls(expression=True, transpose=2)), MidiEncoder({}, mpe=mpe)
    sent = hear(merger, on(60))
    for step in range(20):
        sent += hear(merger, now=step / 20, levels={60: -30 + step})
    swell = [message for event in sent for message in encoder.process(event)][2:]
    values = [message[-1] for message in swell]
    assert {message[0] for message in swell} == {status} and values == sorted(values)
    assert values[0] == 80 and 110 < values[-1] < 120
    merger.change(Controls(), 1)
    assert hear(merger, off(60), on(70))[-1] == Expression(0, 70, "flute", 0, 127)


def test_a_note_caught_by_the_pedal_keeps_its_pitch_and_loudness():
    merger = EventMerger(Controls(expression=True))
    hear(merger, on(60))
    merger.receive(bytes((0xB0, 66, 127)), 0)
    assert hear(merger, Bend(1, 60, "flute", 1, -1.0), now=1, levels={60: -70}) == []


@pytest.mark.parametrize("seed", range(40))
def test_every_note_on_gets_its_own_note_off_whatever_changes_in_between(seed):
    rng, merger, heard = random.Random(seed), EventMerger(Controls()), set()
    encoder = MidiEncoder({}, mpe=seed % 2 == 1, channels={"flute": 2, "cello": 2}, drums=seed % 4 == 1)
    sent = []
    for step in range(400):
        now, action = step / 50, rng.random()
        merger.controls.gate.process(rng.choice([0, 0, 0, 0, 0.5]), 0.05)
        if action < 0.7:
            key = rng.randrange(58, 66), rng.choice(["flute", "cello", "drums"])
            event = off(*key, now) if key in heard else on(*key, now)
            heard ^= {key}
            sent += hear(merger, event, now=now, levels={pitch: rng.uniform(-60, 0) for pitch, _ in heard})
        elif action < 0.85:
            sent += merger.receive(bytes((0xB0, rng.choice([64, 66, 80]), rng.choice([0, 0, 127]))), now).notes
        else:
            controls = Controls(
                transpose=rng.choice([0, 1, -3, 48]),
                scale=rng.choice([None, "C major", "E minor pentatonic"]),
                gate=rng.choice([None, -30]),
                expression=rng.random() < 0.5,
            )
            sent += merger.change(controls, now).notes
    sent += hear(merger, *(off(*key, 9) for key in heard), now=9) + merger.unplug(9).notes
    sounding, count = set(), 0
    for message in (message for event in sent for message in encoder.process(event)):
        if message[0] < 0xA0:
            key = message[0] & 15, message[1]
            assert (key in sounding) == (message[0] < 0x90)
            sounding, count = sounding ^ {key}, count + 1
    assert count > 20 and not sounding and not merger.pedals.sounding


@pytest.mark.parametrize("announced", [True, False])
def test_under_mpe_the_zone_ends_below_the_drums(announced):
    encoder = MidiEncoder({}, mpe=True, drums=announced)
    events = [on(pitch) for pitch in range(60, 72)] + [on(36, "drums")] + [on(pitch) for pitch in range(72, 90)]
    messages = encoder.opening() + [message for event in events for message in encoder.process(event)]
    hit = messages.index(bytes((0x99, 36, 80)))
    assert [message[2] for message in messages[:hit] if message[:2] == bytes((0xB0, 6))][-1] == 8
    assert {message[0] & 15 for message in messages[hit + 1 :]} == set(range(1, 9))


def test_a_hit_and_a_note_on_one_key_both_survive_in_an_unfinished_take(tmp_path):
    path = tmp_path / "take.mid"
    take = Take(path, None, 48_000, 120, True, print)
    take.add([on(43, "cello", 0.5), on(43, "drums", 1), off(43, "drums", 1.1), on(36, "drums", 1.95)], 0, 2)
    take.save(2)
    eventually(path.exists)
    (tmp_path / "copy.mid.unfinished").write_bytes(draft_of(path).read_bytes())
    take.finish(2)
    recover(tmp_path / "copy.mid.unfinished", tmp_path / "copy.mid")
    notes = [(note.instrument, note.pitch, round(note.offset, 2)) for note in read_notes(tmp_path / "copy.mid")]
    assert notes == [("cello", 43, 2), ("drums", 43, 1.1), ("drums", 36, 2)]

"""The live rack, fed block by block as a session would feed it."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import pytest
from sostenuto.core import Bend, NoteOff, NoteOn
from sostenuto.core.errors import SostenutoError
from sostenuto.core.formats.midi_messages import Expression
from sostenuto.realtime.rack import supervised
from sostenuto.realtime.rack.live_effects import LiveEffects
from sostenuto.realtime.rack.mixer import Mixer
from sostenuto.realtime.rig import Rig, Slot

from ... import needs
from ...sounds import pitch_strength
from . import cue

RATE, PERIOD = 48_000, 256
SILENCE = np.zeros(PERIOD, np.float32)
STEADY = np.full((PERIOD, 1), 0.25, np.float32)


@pytest.fixture
def keep(monkeypatch):
    """Closes what a test opens. A loaded machine must not make a sound plugin late."""
    monkeypatch.setattr(supervised, "DEADLINE", 20.0)
    monkeypatch.setattr(supervised, "_MOST_SECONDS_BEHIND", 600.0)
    with ExitStack() as parts:
        yield lambda part: parts.enter_context(closing(part))


def effects(*specs):
    return LiveEffects(slots(*specs), RATE, 1)


def slots(*specs):
    return tuple(Slot.parse(spec) if isinstance(spec, str) else spec for spec in specs)


def rig(*synths, post=(), **rest):
    return Rig(synths=slots(*synths), post_effects=slots(*post), **rest)


def synth_spec(kind):
    if kind == "soundfont":
        return str(needs.soundfont())
    return cue.spec("Synth") if kind == "plugin" else kind


def on(pitch, instrument="flute"):
    return NoteOn(0, pitch, instrument, 0, 100)


def off(pitch, instrument="flute"):
    return NoteOff(0, pitch, instrument, 0)


def hear(mixer, seconds, *events):
    blocks = [mixer.process(events if not at else (), SILENCE) for at in range(round(seconds * RATE / PERIOD))]
    return np.concatenate([SILENCE if block is None else block[:, 0] for block in blocks])


def change(part, to):
    part.commit(part.prepare(to))


def roughness(audio):
    """The sharpest corner. A step of any size has one of that size; a 110 Hz sine has 0.0002 of its height."""
    return np.abs(np.diff(audio, 2)).max()


def hum(seconds):
    time = np.arange(round(seconds * RATE / PERIOD) * PERIOD) / RATE
    return (0.25 * np.sin(2 * np.pi * 110 * time) * np.minimum(1, time / 0.05)).astype(np.float32)[:, None]


CHANGES = {
    "a level": (["Gain:gain_db=0"], ["Gain:gain_db=-20"]),
    "a default": (["Gain:gain_db=-12"], ["Gain"]),
    "a delay's time": (["Delay:delay_seconds=0.05"], ["Delay:delay_seconds=0.0137"]),
    "a choice": (["LadderFilter:mode=LPF24"], ["LadderFilter:mode=HPF12"]),
    "a cutoff": (["LowpassFilter:cutoff_frequency_hz=1000"], ["LowpassFilter:cutoff_frequency_hz=60"]),
    "adding": ([], ["Delay:delay_seconds=0.03"]),
    "removing": (["Gain:gain_db=-30", "Clipping:threshold_db=0"], ["Clipping:threshold_db=0"]),
    "bypass": (["Gain:gain_db=-30"], [Slot("Gain", {"gain_db": -30.0}, bypass=True)]),
    "bypass off": ([Slot("Gain", {"gain_db": -30.0}, bypass=True)], ["Gain:gain_db=-30"]),
    "order": (["Distortion:drive_db=6", "Gain:gain_db=-9"], ["Gain:gain_db=-9", "Distortion:drive_db=6"]),
}


@pytest.mark.parametrize("before, after", CHANGES.values(), ids=CHANGES)
def test_effects_change_without_a_click_and_end_as_if_begun_so(keep, before, after):
    chain, audio, out = keep(effects(*before)), hum(1), []
    for index, block in enumerate(np.split(audio, len(audio) // PERIOD)):
        if index == 53:
            change(chain, slots(*after))
        out.append(chain.process(block)[:, 0])
    out = np.concatenate(out)
    assert roughness(out) < 0.004
    np.testing.assert_allclose(out[-4000:], keep(effects(*after)).process(audio)[-4000:, 0], atol=1e-4)


def test_any_run_of_changes_is_smooth_and_ends_as_asked(keep):
    random = np.random.default_rng(1)
    stock = slots("Gain:gain_db=-6", "Gain:gain_db=-2", "Delay:delay_seconds=0.01", "Distortion:drive_db=3")
    chain, audio, out, wanted = keep(effects()), hum(4), [], ()
    cuts = np.sort(random.integers(len(audio) - RATE, size=500))
    for block in np.split(audio, cuts):
        if random.random() < 0.2:
            chosen = random.permutation(len(stock))[: random.integers(5)]
            wanted = tuple(replace(stock[index], bypass=random.random() < 0.3) for index in chosen)
            change(chain, wanted)
        out.append(chain.process(block)[:, 0])
    out = np.concatenate(out)
    assert len(out) == len(audio) and roughness(out) < 0.004
    np.testing.assert_allclose(out[-4000:], keep(effects(*wanted)).process(audio)[-4000:, 0], atol=1e-4)


@pytest.mark.parametrize("kind", ["Reverb", "Delay:delay_seconds=0.01", "LowpassFilter", "plugin"])
def test_blocks_that_grow_do_not_disturb_an_effect(keep, kind):
    spec, audio = cue.spec("Effect", latency=1000) if kind == "plugin" else kind, hum(0.2)
    chain = keep(effects(spec))
    pieces = [chain.process(block) for block in np.split(audio, [1, 20, 300, 2000, 2007, 5000])]
    np.testing.assert_allclose(np.concatenate(pieces), keep(effects(spec)).process(audio), atol=1e-6)


def test_a_knob_glides_and_stays_through_other_changes(keep):
    spec = cue.spec("Effect", level="cc7:0.5..1.5")
    chain = keep(effects(spec, "Gain:gain_db=0"))
    chain.control(7, 127)
    chain.control(8, 0)
    out = np.concatenate([chain.process(STEADY)[:, 0] for _ in range(20)])
    assert out[0] == pytest.approx(0.25, abs=0.002) and out[-1] == pytest.approx(0.375) and roughness(out) < 0.002
    hosts = cue.hosts()
    change(chain, slots(spec))
    assert [chain.process(STEADY)[-1, 0] for _ in range(20)][-1] == pytest.approx(0.375) and cue.hosts() == hosts


def test_a_refused_change_leaves_the_old_rig_playing(keep):
    mixer = keep(Mixer(rig("builtin"), RATE, RATE))
    hear(mixer, 0.1, on(69))
    mistakes = {
        "refuses": rig(cue.spec("Synth"), post=["Reverb:room_size=7"]),
        "no parameter": rig(post=["Reverb:size=cc1"]),
        "cannot run live": rig(post=["PitchShift"]),
        "no instrument": rig("kazoo=builtin"),
    }
    for cause, wrong in mistakes.items():
        with pytest.raises(SostenutoError, match=cause):
            mixer.prepare(wrong)
    assert pitch_strength(hear(mixer, 0.2), RATE, 69) > 0.3
    needs.eventually(lambda: not cue.hosts())


def test_a_plugin_adds_no_delay_but_its_own_which_the_notes_do_not_see(keep):
    chain, audio = keep(effects(cue.spec("Effect", latency=1000))), hum(0.2)
    out = np.concatenate([chain.process(block) for block in np.split(audio, len(audio) // PERIOD)])
    assert chain.latency == 1000 / RATE
    np.testing.assert_array_equal(out, audio[:-1000])


@pytest.mark.parametrize("fault, told", [(cue.CRASH, "crashed"), (cue.HANG, "stopped answering")])
def test_a_failing_effect_is_bypassed_and_comes_back_as_it_was(keep, monkeypatch, fault, told):
    chain, news = keep(effects(cue.spec("Effect", fault=fault, level="cc1"))), []
    chain.control(1, 127)
    assert [chain.process(STEADY) for _ in range(20)][-1] == pytest.approx(2 * STEADY)
    monkeypatch.setattr(supervised, "DEADLINE", 0.2 if fault == cue.HANG else 20.0)
    first = chain.process(np.r_[[[cue.SAMPLE]], STEADY[1:]].astype(np.float32))
    monkeypatch.setattr(supervised, "DEADLINE", 20.0)
    assert first[0, 0] == pytest.approx(0.5), "the sound is cut with no step"

    def back():
        out = [chain.process(STEADY) for _ in range(8)][-1]
        news.extend(chain.check())
        return len(news) > 1 and np.allclose(out, 2 * STEADY)

    np.testing.assert_array_equal(chain.process(STEADY), STEADY)
    needs.eventually(back)
    assert news == [
        f"the plugin Cue Effect {told}; it is bypassed until it has restarted",
        "the plugin Cue Effect is back",
    ]


def test_a_slow_synth_is_not_waited_for_and_still_gets_its_note_offs(keep, monkeypatch):
    mixer = keep(Mixer(rig(cue.spec("Synth", fault=cue.STALL)), RATE, RATE))
    hear(mixer, 0.1, on(60))
    monkeypatch.setattr(supervised, "DEADLINE", 0.0)
    hear(mixer, 0.01, on(0))
    monkeypatch.setattr(supervised, "DEADLINE", 20.0)
    monkeypatch.setattr(supervised, "_HUNG_SECONDS", 600.0)
    hear(mixer, 0.01, off(60), on(72), on(65), off(65))
    needs.eventually(lambda: hear(mixer, 0.05).any())
    sound = hear(mixer, 0.3)
    assert pitch_strength(sound, RATE, 72) > 0.9 and (mixer.dropouts, mixer.check()) == (1, [])


def test_an_effect_that_is_always_slow_does_not_hold_up_the_input(keep, monkeypatch):
    chain, news = keep(effects(cue.spec("Effect", fault=cue.STALL, level=2))), []
    monkeypatch.setattr(supervised, "_MOST_SECONDS_BEHIND", 0.5)
    slow = np.r_[[[cue.SAMPLE]], STEADY[1:]].astype(np.float32)
    out = [chain.process(slow)[-1, 0] for _ in range(100)]
    assert out[2:] == [0.25] * 98 and chain.dropouts == 1
    monkeypatch.setattr(supervised, "_MOST_SECONDS_BEHIND", 600.0)
    needs.eventually(lambda: news.extend(chain.check()) or [chain.process(STEADY) for _ in range(50)][-1].min() > 0.49)
    assert len(news) == 1 and "Cue Effect cannot keep up" in news[0]


def test_a_synth_that_is_killed_at_rest_is_restarted_with_its_controllers(keep):
    mixer, news = keep(Mixer(rig(cue.spec("Synth", level=2), "cello=builtin"), RATE, RATE)), []
    mixer.send(bytes((0xB3, 11, 32)))
    hear(mixer, 0.05, on(48, "cello"))
    needs.eventually(lambda: len(cue.hosts()) == 1)
    os.kill(cue.hosts()[0], signal.SIGKILL)
    assert pitch_strength(hear(mixer, 0.3), RATE, 48) > 0.05, "the other synth plays on"
    hear(mixer, 0.5, off(48, "cello"))
    needs.eventually(lambda: news.extend(mixer.check()) or len(news) == 2)
    assert "Cue Synth crashed; it is silent" in news[0]
    assert hear(mixer, 0.2, on(69)).max() == pytest.approx(0.4 * 32 / 127, rel=0.01)


def test_a_hung_plugin_does_not_outlive_a_killed_parent(tune):
    program = (
        "import sys, numpy; from sostenuto.realtime.rack.effects import Effects, Slot\n"
        "chain = Effects([Slot.parse(sys.argv[1])], 48000, 2); print(flush=True)\n"
        f"chain.process(numpy.full((1024, 2), {float(cue.SAMPLE)}, numpy.float32))"
    )
    command = [sys.executable, "-c", program, cue.spec("Effect", fault=cue.HANG)]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as parent:
        parent.stdout.readline()
        [host] = cue.hosts(parent.pid)
        time.sleep(0.2)
        parent.kill()
    needs.eventually(lambda: not cue.alive(host))


def test_the_rack_rests_once_its_tails_are_over_and_wakes_for_the_first_note(keep):
    mixer = keep(Mixer(rig(cue.spec("Synth"), post=["Delay:delay_seconds=2,mix=0.5"]), RATE, RATE))
    hear(mixer, 0.2)
    assert mixer.resting and mixer.process((), SILENCE) is None
    needs.eventually(lambda: len(cue.hosts()) == 1)
    [host] = cue.hosts()
    time.sleep(0.2)
    before = cue.wake_ups(host)
    hear(mixer, 5)
    assert cue.wake_ups(host) - before < 10
    assert hear(mixer, 0.1, on(69))[0] == pytest.approx(0.1), "whole, in the block's first sample"
    tail = hear(mixer, 10.5, off(69))
    assert np.abs(tail[round(1.9 * RATE) : 2 * RATE]).max() > 0.09 and mixer.resting


@pytest.mark.parametrize("kind", ["builtin", "soundfont", "plugin"])
def test_a_synth_follows_expression_and_the_controller_and_stops_at_panic(keep, kind):
    mixer = keep(Mixer(rig(synth_spec(kind)), RATE, RATE))
    full = hear(mixer, 0.5, on(69))[-4800:].std()
    assert 0.02 < hear(mixer, 0.3, Expression(0, 69, "flute", 0, 50))[-4800:].std() / full < 0.45
    assert hear(mixer, 0.3, Expression(0, 69, "flute", 0, 127))[-4800:].std() / full > 0.7
    for junk in (b"", b"\xf8", b"\xb0\x0b", b"\xb0\xff\xff", b"\xf0\x7e\xf7"):
        mixer.send(junk)
    mixer.send(bytes((0xB5, 11, 50)))
    assert hear(mixer, 0.3)[-4800:].std() / full < 0.45
    plain = hear(mixer, 0.4)
    mixer.send(bytes((0xD0, 127)))
    pressed = hear(mixer, 0.4)
    assert pitch_strength(pressed, RATE, 69) < 0.98 * pitch_strength(plain, RATE, 69), "a vibrato, or Cue's offset"
    mixer.send(bytes((0xB0, 64, 127)))
    mixer.panic()
    assert np.abs(hear(mixer, 2)[-4800:]).max() < 1e-3
    assert hear(mixer, 0.5, on(69))[-4800:].std() == pytest.approx(full, rel=0.2)


@pytest.mark.parametrize("kind", ["builtin", "soundfont"])
def test_each_note_of_a_chord_bends_alone_and_the_wheel_moves_only_the_keyboard(keep, kind):
    mixer = keep(Mixer(rig(synth_spec(kind)), RATE, RATE))
    mixer.send(bytes((0xE0, 0, 0)))
    sound = hear(mixer, 0.6, on(72), on(76), Bend(0, 76, "flute", 0, 3.0), on(64, ""))
    for heard, unheard in ((72, 70), (79, 76), (62, 64)):
        assert pitch_strength(sound, RATE, heard) > 10 * pitch_strength(sound, RATE, unheard)


@pytest.mark.parametrize("kind", ["builtin", "soundfont", "plugin"])
def test_a_slide_past_the_wheels_range_arrives_and_ends(keep, kind):
    mixer = keep(Mixer(rig(synth_spec(kind)), RATE, RATE))
    hear(mixer, 0.1, on(69))
    sound = hear(mixer, 0.5, *(Bend(0, 69, "flute", 0, semitones) for semitones in (1.0, 3.0, 9.0)))
    assert pitch_strength(sound, RATE, 78) > max(0.1, 10 * pitch_strength(sound, RATE, 71))
    assert np.abs(hear(mixer, 2, off(69))[-4800:]).max() < 1e-3


def test_a_held_note_goes_on_in_a_new_synth_with_no_click_and_ends_there(keep):
    mixer = keep(Mixer(rig(cue.spec("Synth")), RATE, RATE))
    pieces = [hear(mixer, 0.2, on(45))[PERIOD:]]
    quiet = replace(cue.slot("Synth", level=0.25), bypass=True)
    for step in (rig(quiet), rig(cue.spec("Synth", level=0.25)), rig("flute=builtin"), rig("flute=builtin", mix=0.3)):
        change(mixer, step)
        pieces.append(hear(mixer, 0.3))
    levels = [np.abs(piece[-2400:]).max() for piece in pieces]
    assert levels[:3] == pytest.approx([0.2, 0, 0.05], abs=1e-3) and levels[4] == pytest.approx(0.3 * levels[3], 0.05)
    assert roughness(np.concatenate(pieces)) < 0.004 and pitch_strength(pieces[3], RATE, 45) > 0.1
    hear(mixer, 0.6, off(45))
    assert mixer.resting
    needs.eventually(lambda: not cue.hosts())


def test_no_run_of_notes_and_changes_leaves_a_note_on(keep):
    random, font = np.random.default_rng(2), str(needs.soundfont())
    stock = slots("builtin", "flute=builtin", f"{font}:program=20", f"keys={font}:program=20", "drums=builtin")
    mixer, held = keep(Mixer(rig(f"{font}:program=20"), 44_100, RATE)), set()
    for _ in range(150):
        key = int(random.integers(60, 64)), str(random.choice(["flute", "organ", "", "drums"]))
        mixer.process([off(*key) if key in held else on(*key)], SILENCE[: random.integers(PERIOD)])
        held ^= {key}
        if random.random() < 0.1:
            chosen = random.permutation(len(stock))[: random.integers(4)]
            change(mixer, rig(*(replace(stock[index], bypass=random.random() < 0.3) for index in chosen)))
    hear(mixer, 12, *(off(*key) for key in held))
    assert mixer.resting


def test_the_input_is_mixed_in_at_the_outputs_rate(keep):
    mixer = keep(Mixer(rig(mix=0.25), RATE, 44_100))
    out = np.concatenate([mixer.process((), block[:, 0]) for block in np.split(hum(1), 188)])
    assert len(out) == pytest.approx(44_100, abs=150) and pitch_strength(out[:, 1], 44_100, 45) > 0.95
    assert out.max() == pytest.approx(0.75 * 0.25, rel=0.02)

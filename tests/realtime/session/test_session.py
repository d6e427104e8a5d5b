"""A running Session on a real JACK server: its controller, its changes, and devices that come and go."""

import os
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from sostenuto.core import Note, NoteOn, Settings, SostenutoError, read_notes
from sostenuto.realtime.rig import Controls, Knob, Rig, Route, Slot
from sostenuto.realtime.session.loop import Session

from ...jack_server import RATE, Controller, Microphone, Speakers, Synth
from ...needs import eventually
from ...sounds import pitch_strength, play

HELD = play([Note(0.1, 20, 69)], RATE)
SILENCE = np.zeros(RATE // 4, np.float32)
RIG = Rig(input="micro", midi_out="synth")


def short(pitch):
    return play([Note(0.05, 0.35, pitch)], RATE, tail=0.35)


@contextmanager
def running(rig, **options):
    events, messages, stop = [], [], threading.Event()
    with Session(rig, events.extend, messages.append, **options) as session:
        (loop := threading.Thread(target=session.run, args=(stop,))).start()
        try:
            yield SimpleNamespace(
                session=session,
                status=session.status,
                pitches=lambda: [event.pitch for event in events if isinstance(event, NoteOn)],
                said=lambda text: any(text in message for message in messages),
            )
        finally:
            stop.set()
            loop.join()


def held(synth):
    return {pitch for _, pitch in synth.held}


def listen(speakers, seconds=0.3):
    speakers.forget()
    eventually(lambda: len(speakers.audio) > seconds * RATE)
    return speakers.audio


def test_pedals_hold_and_mute_and_are_lifted_when_the_controller_goes(server):
    microphone, synth, controller = Microphone(server), Synth(server), Controller(server)
    with running(replace(RIG, midi_in="control"), record=Path("take.csv")) as live:
        microphone.play(HELD, wait=False)
        eventually(lambda: held(synth) == {69})
        controller.send(0xB0, 66, 127)
        eventually(lambda: live.status.sostenuto)
        microphone.play(np.r_[SILENCE, short(60)])
        eventually(lambda: 60 in live.pitches() and held(synth) == {69})
        controller.send(0xB0, 64, 127)
        eventually(lambda: live.status.sustain)
        microphone.play(short(64))
        controller.send(0xB0, 66, 0)
        eventually(lambda: not live.status.sostenuto)
        assert held(synth) == {64, 69}
        server.unplug(controller)
        eventually(lambda: live.said("MIDI input 'Controller:out' has gone") and not synth.held)
        controller = Controller(server)
        eventually(lambda: live.said("is back"))
        controller.send(0xB0, 80, 127)
        eventually(lambda: live.status.muted)
        microphone.play(short(72))
    drone, melody, last = read_notes("take.csv")
    assert (drone.pitch, melody.pitch, last.pitch) == (69, 60, 64) and melody.offset < drone.offset == last.offset


def test_a_keyboard_plays_the_synth_and_a_knob_moves_a_parameter(server):
    Microphone(server)
    speakers, synth, controller = Speakers(server), Synth(server), Controller(server)
    gain = Slot("Gain", knobs={"gain_db": Knob(20, -60, 0)})
    rig = replace(RIG, midi_in="control", output="speak", synths=(Slot("builtin"),), post_effects=(gain,))
    with running(rig) as live:
        eventually(lambda: live.status.resting)
        controller.send(0x90, 57, 100)
        eventually(lambda: speakers.audio.any())
        heard = listen(speakers)
        assert pitch_strength(heard, RATE, 57) > 3 * pitch_strength(heard, RATE, 62)
        controller.send(0xB0, 20, 0)
        eventually(lambda: np.abs(listen(speakers, 0.1)).max() < 1e-3)
        controller.send(0x90, 57, 127)
        assert 0 < np.abs(listen(speakers)).max() < 1e-3
    assert not synth.ons


def test_the_rig_changes_under_a_held_note_and_leaves_none_on(server):
    microphone, synth, other = Microphone(server), Synth(server), Synth(server, "Rack")
    second, speakers = Microphone(server, "Pickup"), Speakers(server)
    with running(RIG) as live:
        session = live.session
        microphone.play(HELD, wait=False)
        eventually(lambda: held(synth) == {69})
        session.change(replace(RIG, controls=Controls(transpose=12), output="speak", synths=(Slot("builtin"),)))
        eventually(lambda: pitch_strength(listen(speakers), RATE, 69) > 0.01)
        with pytest.raises(SostenutoError, match="no MIDI port matches"):
            session.change(replace(RIG, settings=Settings(latency=100), midi_out="nothing"))
        assert held(synth) == {69} and session.outputs == ["Synth:in", "Speakers"]
        microphone.play(np.r_[SILENCE, HELD], wait=False)
        eventually(lambda: held(synth) == {81})

        before = live.status.seconds
        session.change(replace(RIG, settings=Settings(instruments=("cello",)), routes={"cello": Route("rack", 3)}))
        eventually(lambda: not synth.held and other.held == {(2, 69)})
        assert live.status.seconds > before and session.outputs == ["Synth:in", "Rack:in"]
        session.panic()
        eventually(lambda: not other.held and bytes((0xBF, 123, 0)) in [data for _, data in other.messages])

        session.change(replace(session.rig, input="pickup"))
        second.play(np.r_[SILENCE, short(50)])
        eventually(lambda: live.pitches()[-1] == 50)
    assert not synth.held and not other.held
    with pytest.raises(SostenutoError, match="has stopped"):
        session.change(RIG)


def test_it_rests_on_a_quiet_room_whose_gate_it_can_measure_and_wakes_for_a_note(server):
    microphone = Microphone(server)
    room = np.random.default_rng(0).uniform(-1e-3, 1e-3, 60 * RATE).astype(np.float32)
    with running(replace(RIG, midi=False)) as live:
        microphone.play(room, wait=False)
        eventually(lambda: microphone.seconds > 0.2)
        assert live.session.measure_room(1) == -54
        eventually(lambda: live.status.resting)
        microphone.play(HELD, wait=False)
        eventually(lambda: live.pitches() == [69])
        assert not live.status.resting


def test_a_lost_input_or_output_is_not_replaced_by_one_that_its_name_now_fits(server):
    microphone, speakers = Microphone(server, "USB interface"), Speakers(server, "USB headphones")
    with running(Rig(input="usb", output="usb", midi=False, mix=0)) as live:
        strangers = Microphone(server, "USB camera").client.outports[0], Speakers(server, "USB speaker").port
        server.unplug(microphone)
        server.unplug(speakers)
        eventually(lambda: live.said("input 'USB interface' has stopped") and live.said("headphones' has stopped"))
        time.sleep(2)
        assert not live.said("is back") and not any(port.number_of_connections for port in strangers)
        microphone, speakers = Microphone(server, "USB interface"), Speakers(server, "USB headphones")
        eventually(lambda: live.said("interface' is back") and live.said("headphones' is back"))
        microphone.play(HELD, wait=False)
        eventually(lambda: pitch_strength(listen(speakers), RATE, 69) > 0.01)
        assert live.status.lost_seconds > 2


def test_instruments_go_to_their_own_ports_and_a_port_that_vanishes_is_used_again(server):
    microphone, main, other = Microphone(server), Synth(server), Synth(server, "Bass rack")
    settings, routes = Settings(instruments=("flute", "double_bass")), {"double_bass": Route("rack", 5)}
    with running(replace(RIG, settings=settings, routes=routes)) as live:
        server.unplug(main)
        eventually(lambda: live.said("'Synth:in' has gone; replug it"))
        main = Synth(server)
        eventually(lambda: live.said("'Synth:in' is back"))
        microphone.play(play([Note(0.1, 0.6, 84), Note(0.8, 1.3, 40)], RATE))
    assert [data[:2] for _, data in main.messages] == [bytes([0xC0, 73]), bytes([0x90, 84]), bytes([0x80, 84])]
    assert [data[:2] for _, data in other.messages] == [bytes([0x94, 40]), bytes([0x84, 40])]


def test_nothing_is_monitored_unless_asked_for(server):
    microphone = Microphone(server)
    with running(replace(RIG, midi=False, effects=(Slot("Reverb"),))):
        assert not microphone.client.get_ports("PortAudio", is_output=True)


def test_a_stall_is_counted_and_the_monitor_catches_up(server):
    microphone, speakers, stall = Microphone(server), Speakers(server), 0.15
    click = HELD[RATE // 2 :][: RATE // 2].copy()
    click[RATE // 8] = 0.9

    def delay():
        speakers.forget()
        microphone.play(np.r_[click, HELD[RATE:]], wait=False)
        eventually(lambda: microphone.seconds > 0.5)
        return (speakers.began + speakers.audio.argmax() - microphone.began - click.argmax()) / RATE

    with running(replace(RIG, midi=False, output="speak", mix=0)) as live:
        eventually(lambda: 0 < delay() < stall / 2)
        dropouts = live.status.dropouts
        live.session._requests.call(lambda: time.sleep(stall))
        eventually(lambda: 0 < delay() < stall / 2 and live.status.dropouts > dropouts)


def test_supriya_midi_stands_in_for_python_rtmidi(server, monkeypatch):
    pytest.importorskip("supriya_midi")
    Path("absent").mkdir()
    Path("absent/rtmidi.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(Path("absent").absolute()), prepend=os.pathsep)
    microphone, synth, controller = Microphone(server), Synth(server, "Synthé"), Controller(server)
    with running(replace(RIG, midi_in="control")) as live:
        assert live.session.outputs == ["Synthé:in"]
        controller.send(0xB0, 64, 127)
        eventually(lambda: live.status.sustain)
        microphone.play(short(64))
        eventually(lambda: held(synth) == {64})
    assert not synth.held
    Path("absent/supriya_midi.py").write_text("raise ImportError")
    with pytest.raises(SostenutoError, match="pip install"), running(RIG):
        pass

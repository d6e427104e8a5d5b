"""`sostenuto live` on a real JACK server."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from sostenuto.core import Note, read_audio, read_notes
from sostenuto.offline import transcribe

from ... import needs
from ...jack_server import RATE, Command, Controller, Microphone, Speakers, Synth
from ...needs import eventually
from ...sounds import TUNE, assert_same, offline, pitch_strength, play

MELODY = play(TUNE[:3], RATE)
HELD = play([Note(0.1, 20, 69)], RATE)


@pytest.fixture(scope="module", autouse=True)
def compiled():
    offline(MELODY, RATE)


def test_the_right_notes_reach_a_real_port_with_none_left_on(server, run):
    microphone, synth = Microphone(server, channels=3), Synth(server)
    Controller(server)
    listing = run("devices").out
    assert "Microphone" in listing and "Synth:in" in listing and "MIDI inputs\n  Controller:out" in listing
    live = server.sostenuto("live", "--input", "micro", "--channel", 3, "--midi-out", "SYNTH", "--record", "take.mid")
    microphone.play(play(TUNE, RATE))
    assert live.finish() == 0
    assert sorted(data[1] for data in synth.ons) == sorted(live.pitches("on")) == sorted(note.pitch for note in TUNE)
    assert not synth.held
    take = read_notes("take.mid")
    assert_same(take, [Note(note.onset + take[0].onset - 0.3, 0, note.pitch) for note in TUNE])


def test_fluidsynth_sounds_the_notes_from_the_virtual_port(server):
    options = ["-a", "jack", "-m", "jack", "-r", str(RATE), "-isq", "-o", "synth.dynamic-sample-loading=1"]
    server.others.append(subprocess.Popen(["fluidsynth", *options, needs.soundfont()], stderr=subprocess.DEVNULL))
    microphone, speakers = Microphone(server), Speakers(server)
    live = server.sostenuto("live", "--input", "micro", "--instruments", "flute")
    patch = speakers.client
    patch.connect("Sostenuto:out", eventually(lambda: patch.get_ports("fluidsynth", is_midi=True))[0])
    patch.connect(eventually(lambda: patch.get_ports("fluidsynth", is_audio=True))[0], speakers.port)
    microphone.play(MELODY)
    live.finish()
    assert [pitch_strength(speakers.audio, RATE, pitch) > 0.01 for pitch in (60, 62, 64, 67)] == [1, 0, 1, 1]


@pytest.mark.parametrize("how", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_releases_every_note_and_finishes_the_take(server, how):
    microphone, synth = Microphone(server), Synth(server)
    live = server.sostenuto("live", "--input", "micro", "--midi-out", "synth", "--record", "take.mid")
    microphone.play(HELD, wait=False)
    eventually(lambda: synth.held)
    assert live.finish(getattr(signal, how)) == 0
    assert not synth.held and [note.pitch for note in read_notes("take.mid")] == [69]
    assert not list(Path().glob("*.unfinished"))


def test_instruments_go_to_their_own_ports_and_channels(server):
    microphone, main, other = Microphone(server), Synth(server), Synth(server, "Bass rack")
    routes = "--instruments", "flute,double_bass", "--route", "double_bass=rack@5"
    live = server.sostenuto("live", "--input", "micro", "--midi-out", "synth", *routes)
    microphone.play(play([Note(0.1, 0.6, 76), Note(0.8, 1.3, 40)], RATE))
    live.finish()
    assert [data[:2] for _, data in main.messages] == [bytes([0xC0, 73]), bytes([0x90, 76]), bytes([0x80, 76])]
    assert [data[:2] for _, data in other.messages] == [bytes([0x94, 40]), bytes([0x84, 40])]


def test_the_pipe_the_port_and_the_take_all_get_the_notes_as_sent(server):
    microphone, synth = Microphone(server), Synth(server)
    controls = "--transpose", -1, "--scale", "C major", "--velocity-curve", "fixed", "--expression", "--gate", -50
    live = server.sostenuto("live", "--input", "micro", "--midi-out", "synth", "--record", "take.csv", *controls)
    microphone.play(np.r_[MELODY / 1000, MELODY])
    assert live.finish() == 0 and live.said("The delay is about 65 ms")
    assert [tuple(data[1:]) for data in synth.ons] == [(59, 100), (62, 100), (65, 100)] and not synth.held
    assert live.pitches("on") == live.pitches("off") == [note.pitch for note in read_notes("take.csv")] == [59, 62, 65]
    expression = [data[2] for _, data in synth.messages if data[0] >> 4 == 11 and data[1] == 11]
    assert len(set(expression)) > 3 and expression[-1] == 127


def test_microphone_to_effect_to_engine_to_plugin_to_output(server):
    rack = "--effect", needs.plugin("ZamComp"), "--synth", needs.plugin("Kars"), "--post-effect", "Gain:gain_db=-3"
    microphone, speakers = Microphone(server), Speakers(server)
    live = server.sostenuto("live", "--input", "micro", "--no-midi", "--output", "speak", *rack)
    microphone.play(play(TUNE[:3], RATE, partials=(1, 0.3)))
    live.finish()
    heard = speakers.audio
    # Kars plucks with random noise, so any one partial may be weak.
    *played, absent = (sum(pitch_strength(heard, RATE, pitch + up) for up in (0, 12)) for pitch in (60, 64, 67, 62))
    assert min(played) > 3 * absent
    assert pitch_strength(heard, RATE, 86) > 1e-4  # a partial that only the synth has


def test_nothing_is_monitored_unless_asked_for(server):
    microphone = Microphone(server)
    server.sostenuto("live", "--input", "micro", "--no-midi", "--effect", "Reverb")
    assert not microphone.client.get_ports("PortAudio", is_output=True)


def test_the_session_outlives_its_audio_server(server):
    microphone = Microphone(server)
    Synth(server)
    live = server.sostenuto("live", "--input", "micro", "--midi-out", "synth", "--record", "take.csv")
    microphone.play(HELD, wait=False)
    eventually(lambda: live.pitches("on"))
    server.process.terminate()
    live.wait_for("has stopped")
    eventually(lambda: live.pitches("off") == [69] and Path("take.csv").exists())
    server.stop()
    server.start()
    microphone, synth = Microphone(server), Synth(server)
    eventually(lambda: synth.port.number_of_connections and microphone.client.outports[0].number_of_connections)
    live.wait_for("'Microphone' is back")
    live.wait_for("'Synth:in' is back")
    microphone.play(MELODY)
    assert live.finish() == 0
    assert [data[1] for data in synth.ons] == [60, 64, 67] and not synth.held
    assert [note.pitch for note in read_notes("take.csv")][-3:] == [60, 64, 67]


def test_a_killed_server_cannot_hang_the_exit(server):
    live = server.sostenuto("live", "--input", "system", "--record", "take.mid")
    server.process.kill()
    live.wait_for("has stopped")
    assert live.finish() == 0 and read_notes("take.mid") == []
    server.start()  # which clears what the killed one left in shared memory


def test_a_midi_port_that_vanishes_is_reported_and_used_again(server):
    microphone, synth = Microphone(server), Synth(server)
    live = server.sostenuto("live", "--input", "micro", "--midi-out", "synth")
    server.unplug(synth)
    live.wait_for("has gone; replug it")
    synth = Synth(server)
    live.wait_for("is back")
    microphone.play(MELODY)
    assert [data[1] for data in synth.ons] == [60, 64, 67]


def test_after_a_stall_old_audio_is_dropped_and_counted(server):
    microphone = Microphone(server)
    live = server.sostenuto("live", "--input", "micro", "--no-midi")
    live.process.send_signal(signal.SIGSTOP)
    microphone.play(play([Note(0.1, 0.6, 81)], RATE, tail=1))
    live.process.send_signal(signal.SIGCONT)
    microphone.play(MELODY)
    live.finish()
    assert live.pitches("on") == [60, 64, 67] and not live.said("has stopped")
    assert float(live.err[-1].split(" and ")[1].split()[0]) > 1.4


def test_a_killed_process_leaves_no_note_on_and_a_take_to_recover(server, run):
    microphone, synth = Microphone(server), Synth(server)
    keep = "--record", "take.mid", "--record-audio", "take.wav"
    live = server.sostenuto("live", "--input", "micro", "--midi-out", "synth", *keep)
    microphone.play(np.r_[MELODY, HELD], wait=False)
    eventually(lambda: microphone.seconds > len(MELODY) / RATE + 1.4)
    assert synth.held
    live.finish(signal.SIGKILL)
    eventually(lambda: not synth.held)
    run("live", "--input", "micro", *keep, fails="sostenuto recover")
    run("recover")
    assert [note.pitch for note in read_notes("take.mid")] == [60, 64, 67, 69]
    assert_same(transcribe("take.wav"), read_notes("take.mid"))


def test_a_file_plays_at_its_own_speed_with_nans_in_it():
    audio = play(TUNE[:3], RATE)
    audio[100:200] = np.nan
    soundfile.write("in.wav", audio, RATE, "FLOAT")
    live, began = Command(["live", "--input", "in.wav", "--no-midi", "--record-audio", "kept.wav"]), time.monotonic()
    assert live.finish(None) == 0 and time.monotonic() - began > len(audio) / RATE
    assert live.pitches("on") == live.pitches("off") == [60, 64, 67]
    assert len(read_audio("kept.wav")[0]) == len(audio)


def test_missing_parts_are_explained(server, run):
    run("live", "--input", "theremin", fails="no audio input matches")
    run("live", "--input", "system", "--channel", 9, fails="no channel 9")
    run("live", "--input", "system", "--midi-out", "nothing", fails="no MIDI port matches")
    run("live", "--input", "system", "--route", "cello=17", fails="1 to 16")
    run("live", "--input", "system", "--midi-in", "nothing", fails="no MIDI input matches")
    run("live", "--input", "system", "--scale", "H moll", fails="no scale")
    run("live", "--input", "system", "--transpose", 60, fails="-48 to 48")
    run("live", "--input", "system", "--gate", 50, fails="-90 to 0")
    run("live", "--input", "system", "--tempo", "auto", fails="--record")


def test_without_a_midi_system_the_message_says_what_to_do(run, tune):
    if Path("/dev/snd/seq").exists() or sys.platform == "darwin":
        pytest.skip("this system has virtual MIDI ports")
    run("live", "--input", tune, "--route", "flute=2", fails="loopMIDI")
    live = Command(["live", "--input", tune])
    assert live.finish(None) == 0 and live.said("loopMIDI") and live.pitches("on")


def test_without_portaudio_only_the_commands_that_need_it_complain(run, tune, monkeypatch):
    Path("absent").mkdir()
    Path("absent/sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    monkeypatch.setenv("PYTHONPATH", str(Path("absent").absolute()), prepend=os.pathsep)
    run("live", fails="apt install libportaudio2")
    run("devices", fails="apt install libportaudio2")
    assert Command(["transcribe", tune]).finish(None) == 0


def test_an_instrument_is_learned_at_the_microphone(server, run):
    microphone = Microphone(server)
    lesson = server.sostenuto("learn", "kazoo", "--input", "micro", "--seconds", 5)
    microphone.play(play([Note(0.3 + i, 1.1 + i, 60 + 3 * i) for i in range(4)], RATE), wait=False)
    assert lesson.finish(None) == 0 and lesson.said("high notes") and lesson.said("C4 to A4")
    assert "kazoo" in run("instruments").out

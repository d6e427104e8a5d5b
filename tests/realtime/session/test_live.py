"""`sostenuto live` on a real JACK server."""

import os
import re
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
from sostenuto.realtime.rig_file import read_rig

from ... import drumming, needs
from ...jack_server import RATE, Command, Controller, Microphone, Speakers, Synth
from ...needs import eventually
from ...sounds import TUNE, assert_same, offline, pitch_strength, play
from ...terminal import Terminal
from ..rack import cue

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
    assert any(
        re.fullmatch(r"Heard [\d.]+ s, with \d+ dropouts? and [\d.]+ s lost\.", line.strip()) for line in live.err
    )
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


def test_closing_the_terminal_releases_every_note_and_finishes_the_take(server):
    microphone, synth = Microphone(server), Synth(server)
    with Terminal("live", "--input", "micro", "--midi-out", "synth", "--record", "take.mid") as terminal:
        terminal.wait_for("Dropouts")
        microphone.play(HELD, wait=False)
        terminal.wait_for("A4")
        eventually(lambda: synth.held)
        assert terminal.hang_up() == 0
    assert not synth.held and [note.pitch for note in read_notes("take.mid")] == [69]
    assert not list(Path().glob("*.unfinished"))


def test_a_plugin_that_hangs_stops_neither_the_midi_nor_the_take_nor_the_exit(server):
    microphone, synth = Microphone(server), Synth(server)
    Speakers(server)
    rack = "--transpose", -48, "--synth", cue.spec("Synth", fault=cue.HANG), "--output", "speak"  # key 0 is the cue
    live = server.sostenuto("live", "--input", "micro", "--midi-out", "synth", "--record", "take.csv", *rack)
    microphone.play(np.r_[play([Note(0.1, 0.5, 48)], RATE), MELODY])
    live.wait_for("Cue Synth stopped answering")
    live.wait_for("Cue Synth is back")
    [host] = cue.hosts(live.process.pid)
    microphone.play(play([Note(0.1, 20, 48)], RATE), wait=False)
    eventually(lambda: len(synth.ons) == 5)
    assert live.finish(signal.SIGTERM) == 0 and not synth.held
    assert [data[1] for data in synth.ons] == [note.pitch for note in read_notes("take.csv")] == [0, 12, 16, 19, 0]
    eventually(lambda: not cue.alive(host))


def test_drums_follow_their_route_beside_mpe_and_the_take_gets_their_tempo(server, run):
    main, sampler = Synth(server), Synth(server, "Sampler")
    bar = drumming.beat()[round(0.25 * drumming.RATE) :][: 4 * drumming.RATE]
    soundfile.write("beat.wav", np.tile(bar, 3), round(0.9 * drumming.RATE))  # 108 beats a minute
    routes = "--drums", "--mpe", "--midi-out", "synth", "--route", "drums=sampler@16"
    said = run("live", "--input", "beat.wav", *routes, "--record", "take.mid", "--tempo", "auto")
    assert {data[0] for data in sampler.ons} == {0x9F} and not sampler.held and not main.held
    assert {data[1] for data in sampler.ons} >= {drumming.KICK, drumming.SNARE} and "\tkick\tdrums\t" in said.out
    hits = [note.pitch for note in read_notes("take.mid") if note.instrument == "drums"]
    assert sorted(hits) == sorted(data[1] for data in sampler.ons)
    assert float(re.search(r"take.mid: ([\d.]+) BPM", said.err)[1]) == pytest.approx(108, abs=2)


def test_the_gate_is_set_from_the_room(run):
    soundfile.write("room.wav", np.random.default_rng(0).uniform(-0.01, 0.01, 4 * RATE), RATE)
    assert "--gate -34" in run("live", "--input", "room.wav", "--gate", "auto", "--save-rig", "rig.toml").err
    assert read_rig(Path("rig.toml")).controls.gate == -34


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


def test_after_a_stall_old_audio_is_skipped_and_counted_but_recorded(server):
    microphone, missed = Microphone(server), play([Note(0.1, 0.6, 81)], RATE, tail=1)
    live = server.sostenuto("live", "--input", "micro", "--no-midi", "--record-audio", "take.wav")
    live.process.send_signal(signal.SIGSTOP)
    microphone.play(missed)
    live.process.send_signal(signal.SIGCONT)
    microphone.play(MELODY)
    live.finish()
    assert live.pitches("on") == [60, 64, 67] and not live.said("has stopped")
    assert float(live.err[-2].split(" and ")[1].split()[0]) > 1.4
    kept = read_audio("take.wav")[0][:, 0]
    start = np.argmax(kept > 0.01) - np.argmax(missed > 0.01)
    np.testing.assert_allclose(kept[start:][: len(missed)], missed, atol=1e-6)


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

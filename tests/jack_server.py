"""A real JACK server with no hardware, and the clients that stand for a microphone, a synth and speakers."""

import ctypes.util
import os
import signal
import subprocess
import sys
import threading
from collections import deque

import numpy as np
import pytest

from . import needs

RATE, PERIOD = 48_000, 256
CTRL_C = signal.SIGTERM if os.name == "nt" else signal.SIGINT
"""Windows cannot send Ctrl-C to one process, so there it is ended outright."""


class JackServer:
    def __init__(self, name, realtime=False):
        if sys.platform == "win32":
            pytest.skip("needs a JACK server and POSIX signals, which Windows does not have")
        needs.program("jackd", "jackd2")
        needs.need(ctypes.util.find_library("portaudio"), "the package libportaudio2")
        self.name, self.clients, self.commands, self.others = name, [], [], []
        self._priority = "--realtime" if realtime else "--no-realtime"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        for process in [command.process for command in self.commands] + self.others:
            process.terminate()  # a JACK client that is killed stalls the server for seconds
            try:
                process.wait(20)
            finally:
                process.kill()
        self.stop()

    def start(self):
        command = ["jackd", "-n", self.name, self._priority, "-S", "-d", "dummy", "-r", str(RATE), "-p", str(PERIOD)]
        environment = os.environ | {"JACK_NO_AUDIO_RESERVATION": "1"}
        self.process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        subprocess.run(["jack_wait", "-s", self.name, "-w", "-t", "20"], check=True, capture_output=True)

    def stop(self):
        while self.clients:
            self.clients.pop().close()
        self.process.terminate()
        self.process.wait()

    def client(self, name):
        import jack

        self.clients.append(jack.Client(name, servername=self.name, no_start_server=True))
        return self.clients[-1]

    def unplug(self, device):
        self.clients.remove(device.client)
        device.client.close()

    def sostenuto(self, *words):
        self.commands.append(Command(words))
        self.commands[-1].wait_for("Listening")
        return self.commands[-1]


class Command:
    """The installed command, running."""

    def __init__(self, words):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([sys.executable, "-m", "sostenuto.app.cli", *map(str, words)], **pipes)
        self.out, self.err = [], []
        streams = (self.process.stdout, self.out), (self.process.stderr, self.err)
        self._readers = [threading.Thread(target=self._read, args=pair, daemon=True) for pair in streams]
        for reader in self._readers:
            reader.start()

    @staticmethod
    def _read(stream, lines):
        with stream:
            for line in stream:
                lines.append(line.rstrip("\n"))

    def said(self, text):
        return any(text in line for line in self.err)

    def wait_for(self, text):
        needs.eventually(lambda: self.said(text) or not self._readers[1].is_alive(), 240)
        assert self.said(text), self.err

    def pitches(self, kind):
        return [int(fields[2]) for fields in map(str.split, list(self.out)) if fields[1] == kind]

    def finish(self, how=CTRL_C):
        if how:
            self.process.send_signal(how)
        status = self.process.wait(120)
        for reader in self._readers:
            reader.join()
        assert not self.said("Traceback"), self.err
        return status


class Microphone:
    """Plays into its last channel. `began` is JACK's frame time of the first sample."""

    def __init__(self, server, name="Microphone", channels=1):
        self.client, self._audio, self._at, self.began = server.client(name), np.zeros(0, np.float32), 0, None
        self._ports = [self.client.outports.register(f"out{index}") for index in range(channels)]
        self.client.set_process_callback(self._process)
        self.client.activate()

    def _process(self, frames):
        for port in self._ports:
            port.get_array()[:] = 0
        if len(block := self._audio[self._at : self._at + frames]):
            self.began = self.began if self._at else self.client.last_frame_time
            self._ports[-1].get_array()[: len(block)] = block
            self._at += frames

    @property
    def seconds(self):
        return self._at / RATE

    def remaining(self):
        return self._audio[self._at :]

    def play(self, audio, wait=True):
        self._audio = np.zeros(0, np.float32)
        self._at, self._audio = 0, audio
        if wait:
            needs.eventually(lambda: self._at >= len(audio), 60 + 2 * len(audio) / RATE)


class Synth:
    """Keeps each MIDI message with its frame time."""

    def __init__(self, server, name="Synth"):
        self.client, self.messages = server.client(name), []
        self.port = self.client.midi_inports.register("in")
        self.client.set_process_callback(self._process)
        self.client.activate()

    def _process(self, _):
        now = self.client.last_frame_time
        self.messages += [(now + offset, bytes(data)) for offset, data in self.port.incoming_midi_events()]

    @property
    def ons(self):
        return [data for _, data in list(self.messages) if data[0] >> 4 == 9]

    @property
    def held(self):
        state = {
            (data[0] & 15, data[1]): data[0] >> 4 == 9 for _, data in list(self.messages) if data[0] >> 4 in (8, 9)
        }
        return {key for key, on in state.items() if on}


class Controller:
    """A keyboard with pedals and knobs."""

    def __init__(self, server, name="Controller"):
        self.client, self._waiting = server.client(name), deque()
        self.port = self.client.midi_outports.register("out")
        self.client.set_process_callback(self._process)
        self.client.activate()

    def _process(self, _):
        self.port.clear_buffer()
        while self._waiting:
            self.port.write_midi_event(0, self._waiting.popleft())

    def send(self, *message):
        self._waiting.append(bytes(message))


class Speakers:
    """Keeps what it is played. `began` is JACK's frame time of the first sample."""

    def __init__(self, server, name="Speakers"):
        self.client, self._blocks, self.began = server.client(name), [], None
        self.port = self.client.inports.register("in")
        self.client.set_process_callback(self._process)
        self.client.activate()

    def _process(self, _):
        if not self._blocks:
            self.began = self.client.last_frame_time
        self._blocks.append(self.port.get_array().copy())

    def forget(self):
        self._blocks = []
        needs.eventually(lambda: self._blocks)

    @property
    def audio(self):
        return np.concatenate(list(self._blocks))

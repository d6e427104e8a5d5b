"""RtMidi through either binding: python-rtmidi has wheels up to Python 3.12, and supriya-midi for those after."""

import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

from ...core.errors import SostenutoError
from . import jack_library

CLIENT_NAME = "Sostenuto"

_BINDINGS = ("rtmidi", "supriya_midi")
_JACK, _DUMMY = "jack", "dummy"


class Client:
    """A client of one MIDI system, for one direction. Use it on the thread that made it: CoreMIDI learns that a
    port has gone only through that thread's run loop."""

    def __init__(self, binding: Any, api: Any, kind: str) -> None:
        self._old = binding.__name__ == "rtmidi"
        self._errors = binding.RtMidiError, RuntimeError
        self._port_name = "in" if kind == "input" else "out"
        self._client = (binding.MidiIn if kind == "input" else binding.MidiOut)(api, CLIENT_NAME)
        self._listening = False
        self.on_jack = binding.get_api_name(api) == _JACK

    def ports(self) -> list[str]:
        """RtMidi gives UTF-8, which python-rtmidi would read as Latin-1 on Windows and as Mac Roman on macOS."""
        try:
            names = self._client.get_ports(encoding="utf-8") if self._old else self._client.get_ports()
        except (*self._errors, UnicodeError):  # one went while they were being listed
            return []
        return [name or "" for name in names]

    def open(self, number: int | None) -> bool:
        """Connect to a port, or with None make a virtual one. Says whether that worked."""
        try:
            if number is None:
                self._client.open_virtual_port(self._port_name)
            else:
                self._client.open_port(number, self._port_name)
        except self._errors:
            return False
        return True

    def send(self, message: bytes) -> None:
        self._client.send_message(message)

    def listen(self, hear: Callable[[Sequence[int]], None]) -> None:
        """`hear` is called on one of the library's threads."""
        self._listening = True
        self._client.set_callback(lambda first, *_: hear(first[0] if self._old else first))

    def close(self) -> None:
        if self._listening:
            self._client.cancel_callback()
        self._client.delete()


def clients(kind: str) -> list[Client]:
    """One for each MIDI system that works. RtMidi does not itself try JACK when ALSA has no sequencer."""
    binding, found = _binding(), []
    apis = binding.get_compiled_api() if binding.__name__ == "rtmidi" else binding.get_compiled_apis()
    for api in sorted(apis, key=lambda api: binding.get_api_name(api) == _JACK):
        try:
            if binding.get_api_name(api) != _DUMMY:
                found.append(Client(binding, api, kind))
        except (binding.RtMidiError, RuntimeError):
            continue
    return found


def _binding() -> Any:
    jack_library.load()
    remedy = "pip install " + ("python-rtmidi" if sys.version_info < (3, 13) else "--pre supriya-midi")
    for name in _BINDINGS:
        try:
            return import_module(name)
        except ImportError as error:
            if "libasound" in str(error):
                remedy = "sudo apt install libasound2"
    raise SostenutoError(f"MIDI ports need the RtMidi library, which did not load; run `{remedy}`")

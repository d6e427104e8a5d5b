"""The process that holds a MIDI port. It releases every note when its parent goes, even if that was killed."""

import threading
import time
from collections.abc import Iterator
from typing import Any

import rtmidi

from ...core.errors import SostenutoError
from ...core.formats.midi_messages import NOTE_OFF, NOTE_ON
from .child import Send, serve
from .lookup import choose

_NAME = "Sostenuto"
_CHECK_SECONDS = 0.3
_DRAIN_SECONDS = 0.15  # JACK sends on its next cycle

_rtmidi: Any = rtmidi


def _systems() -> list[Any]:
    """A client for each MIDI system that works. rtmidi does not itself try JACK when ALSA has no sequencer."""
    clients = []
    for api in sorted(_rtmidi.get_compiled_api(), key=lambda api: api == _rtmidi.API_UNIX_JACK):
        try:
            clients.append(_rtmidi.MidiOut(api, _NAME))
        except _rtmidi.RtMidiError:
            continue
    return clients


def _open(wanted: str | None) -> tuple[Any, str | None]:
    clients = _systems()
    if wanted is None:
        for client in clients:
            try:
                client.open_virtual_port("out")
            except (NotImplementedError, _rtmidi.RtMidiError):
                continue
            return client, None
        remedy = "on Windows make one with loopMIDI and name it with --midi-out; on Linux load snd-seq or start JACK"
        raise SostenutoError(f"this system offers no virtual MIDI port; {remedy}")
    ports = [(client, number, name) for client in clients for number, name in enumerate(client.get_ports())]
    client, number, name = ports[choose(wanted, [name for *_, name in ports], "MIDI port", "devices")]
    try:
        client.open_port(number, "out")
    except _rtmidi.RtMidiError:
        raise SostenutoError(f"cannot open the MIDI port {name!r}; close the program that holds it") from None
    return client, name


def _watch(client: Any, name: str, send: Send) -> None:
    """Sending to a port that has gone raises nothing, so look for it."""
    while name in client.get_ports():
        time.sleep(_CHECK_SECONDS)
    send({"gone": True})


def _work(request: dict[str, Any], batches: Iterator[Any], send: Send) -> None:
    if "name" not in request:
        send({"ports": [name for client in _systems() for name in client.get_ports()]})
        return
    client, name = _open(request["name"])
    send({"name": name or f"{_NAME} (virtual)", "jack": client.get_current_api() == _rtmidi.API_UNIX_JACK})
    if name:
        threading.Thread(target=_watch, args=(client, name, send), daemon=True).start()
    held: set[tuple[int, int]] = set()
    for message in (bytes.fromhex(text) for batch in batches for text in batch):
        client.send_message(message)
        if message[0] & 0xF0 in (NOTE_ON, NOTE_OFF):
            (held.add if message[0] & 0xF0 == NOTE_ON else held.discard)((message[0] & 15, message[1]))
    for channel, pitch in held:
        client.send_message((NOTE_OFF | channel, pitch, 64))
    time.sleep(_DRAIN_SECONDS)
    client.delete()


if __name__ == "__main__":
    serve(_work)

"""The process that holds a MIDI port. It releases every note when its parent goes, even if that was killed."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any

from ...core.errors import SostenutoError
from ...core.formats.midi_messages import CONTROL, EXPRESSION, NOTE_OFF, NOTE_ON, PITCH_BEND, PRESSURE
from . import jack_library
from .child import Messages, Send, serve
from .lookup import choose
from .midi_library import CLIENT_NAME, Client, clients

_CHECK_SECONDS = 0.3
_DRAIN_SECONDS = 0.15  # JACK sends on its next cycle
_LENGTHS = {NOTE_OFF: 3, NOTE_ON: 3, CONTROL: 3, PRESSURE: 2, PITCH_BEND: 3}
"""Of the messages that are passed on."""


def _work(request: dict[str, Any], messages: Messages, send: Send) -> None:
    kind = request["kind"]
    if "name" not in request:
        send({"ports": [name for *_, name in _ports(kind)]})
        return
    client, name = _open_virtual() if request["name"] is None else _open(kind, request["name"])

    def forward(message: Sequence[int]) -> None:
        if message and len(message) == _LENGTHS.get(message[0] & 0xF0) and max(message[1:]) < 128:
            send({"midi": bytes(message).hex()})

    def is_there() -> bool:
        return has_server() and (name is None or name in client.ports())

    with jack_library.watching(None) if client.on_jack else nullcontext(lambda: True) as has_server:
        send({"name": name or f"{CLIENT_NAME} (virtual)"})
        if kind == "input":
            client.listen(forward)
        _play(_batches(messages, is_there, send), client)
    client.close()


def _play(batches: Iterator[list[str]], client: Client) -> None:
    undoing: dict[tuple[int, int], bytes] = {}
    for batch in batches:
        for message in map(bytes.fromhex, batch):
            client.send(message)
            _note_undoing(message, undoing)
    for message in undoing.values():
        client.send(message)
    time.sleep(_DRAIN_SECONDS)


def _ports(kind: str) -> list[tuple[Client, int, str]]:
    """Our own ports are left out, so that a session cannot be made to hear itself."""
    ports = [(client, number, name) for client in clients(kind) for number, name in enumerate(client.ports())]
    return [(client, number, name) for client, number, name in ports if not _is_ours(name)]


def _is_ours(port: str) -> bool:
    client, colon, _ = port.partition(":")
    return bool(colon) and client.rstrip("-0123456789") == CLIENT_NAME


def _open(kind: str, wanted: str) -> tuple[Client, str]:
    ports = _ports(kind)
    what = "MIDI input" if kind == "input" else "MIDI port"
    client, number, name = ports[choose(wanted, [name for *_, name in ports], what, "devices")]
    if not client.open(number):
        raise SostenutoError(f"cannot open the {what} {name!r}; close the program that holds it")
    return client, name


def _open_virtual() -> tuple[Client, None]:
    for client in clients("output"):
        if client.open(None):
            return client, None
    remedy = "on Windows make one with loopMIDI and name it with --midi-out; on Linux load snd-seq or start JACK"
    raise SostenutoError(f"this system offers no virtual MIDI port; {remedy}")


def _batches(messages: Messages, is_there: Callable[[], bool], send: Send) -> Iterator[list[str]]:
    """Sending to a port that has gone raises nothing, so it is looked for between batches."""
    checked = time.monotonic()
    while True:
        try:
            yield messages.wait(_CHECK_SECONDS) or []
        except EOFError:
            return
        if time.monotonic() - checked >= _CHECK_SECONDS:
            checked = time.monotonic()
            if not (is_there() or is_there()):  # another port's going can spoil one listing
                send({"gone": True})
                return


def _note_undoing(message: bytes, undoing: dict[tuple[int, int], bytes]) -> None:
    """Keep the messages that would leave the synth at rest: no note on, no bend, and full expression."""
    kind, channel = message[0] & 0xF0, message[0] & 15
    if kind in (NOTE_ON, NOTE_OFF):
        key, undo = (NOTE_OFF | channel, message[1]), bytes((NOTE_OFF | channel, message[1], 64))
    elif kind == PITCH_BEND:
        key, undo = (message[0], 0), bytes((message[0], 0, 64))
    elif kind == CONTROL and message[1] == EXPRESSION:
        key, undo = (message[0], EXPRESSION), bytes((message[0], EXPRESSION, 127))
    else:
        return
    if message == undo:
        undoing.pop(key, None)
    else:
        undoing[key] = undo


if __name__ == "__main__":
    serve(_work)

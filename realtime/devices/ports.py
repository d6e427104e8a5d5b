"""Note events to MIDI ports, each instrument to its own port and channel."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from ...core.errors import SostenutoError
from ...core.formats.midi_messages import MidiEncoder
from ...core.instruments import programs
from ...core.notes import Event
from ..rig import Route
from .child import Child, ask
from .reconnect import Reconnecting

_DRIVER = f"{__package__}.midi_driver"
_PATIENCE = 15.0
_REMEDY = "restart the MIDI system or replug the device"


def list_ports() -> list[str]:
    return ask(_DRIVER, {}, _PATIENCE, "the MIDI system", _REMEDY)["ports"]


class Port:
    """A port by a part of its name, or a virtual one."""

    def __init__(self, name: str | None, channels: Mapping[str, int], mpe: bool) -> None:
        self._encoder = MidiEncoder(programs(), mpe=mpe, channels=channels)
        self._child = Child(_DRIVER, {"name": name})
        facts = self._child.expect(_PATIENCE, "the MIDI system", _REMEDY)
        self.name: str = facts["name"]
        self.on_jack: bool = facts["jack"]
        # A synth may be patched to a virtual port at any time, so MPE's set-up goes with the first note.
        self._opening = self._encoder.opening()

    @property
    def gone(self) -> bool:
        try:
            return self._child.receive(0) is not None
        except (EOFError, SostenutoError):
            return True

    def play(self, events: Sequence[Event]) -> None:
        self._send(self._opening + [message for event in events for message in self._encoder.process(event)])
        self._opening = []

    def close(self) -> None:
        self._send(self._encoder.closing())
        self._child.close()

    def _send(self, messages: list[bytes]) -> None:
        self._child.send([message.hex() for message in messages])


class Router:
    def __init__(self, port: str | None, routes: Mapping[str, Route], mpe: bool, tell: Callable[[str], None]) -> None:
        self._main, self._tell = port, tell
        self._targets = {name: route.port or port for name, route in routes.items()}
        self._ports: dict[str | None, Reconnecting[Port]] = {}
        self._missing: set[str | None] = set()
        try:
            for target in dict.fromkeys([port, *self._targets.values()]):
                channels = {n: r.channel - 1 for n, r in routes.items() if r.channel and self._targets[n] == target}
                self._ports[target] = Reconnecting(partial(Port, target, channels, mpe))
        except BaseException:
            self.close()
            raise

    @property
    def names(self) -> list[str]:
        return [port.name for kept in self._ports.values() if (port := kept.thing)]

    def play(self, events: Sequence[Event]) -> None:
        for target, kept in self._ports.items():
            own = [event for event in events if self._targets.get(event.instrument, self._main) == target]
            if own and (port := kept.thing):
                port.play(own)

    def check(self, *, audio_lost: bool = False) -> None:
        """Report ports that have gone or come back. A JACK port does not notice that its server has died."""
        for target, kept in self._ports.items():
            if not (port := kept.thing):
                continue
            if target in self._missing:
                self._missing.discard(target)
                self._tell(f"the MIDI port {port.name!r} is back")
            if gone := port.gone:
                self._missing.add(target)
                self._tell(
                    f"the MIDI port {port.name!r} has gone; replug it or restart its program, and it will be used again"
                )
            if gone or audio_lost and port.on_jack:
                kept.lose()

    def close(self) -> None:
        for kept in self._ports.values():
            kept.close()

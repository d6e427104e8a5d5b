"""MIDI ports: note events out, each instrument to its own port and channel, and a controller's messages in."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from ...core.errors import SostenutoError
from ...core.formats.midi_messages import MidiEncoder, Performed
from ...core.instruments import by_member, programs
from ...core.kit import wants_drums
from ...core.settings import DRUMS
from ..rig import Rig
from .bell import Bell
from .changes import Change
from .child import Child, ask
from .reconnect import Reconnecting

_DRIVER = f"{__package__}.midi_driver"
_PATIENCE = 15.0
_REMEDY = "restart the MIDI system or replug the device"


def list_ports(kind: str = "output") -> list[str]:
    """The ports to play to or, for the kind "input", to listen to."""
    return ask(_DRIVER, {"kind": kind}, _PATIENCE, "the MIDI system", _REMEDY)["ports"]


class _Port:
    """A port by a part of its name, or a virtual one."""

    def __init__(self, kind: str, name: str | None, bell: Bell | None) -> None:
        self._child = Child(_DRIVER, {"kind": kind, "name": name}, bell)
        self.name: str = self._child.expect(_PATIENCE, "the MIDI system", _REMEDY)["name"]
        self.gone = False

    def send(self, messages: Sequence[bytes]) -> None:
        if messages:
            self._child.send([message.hex() for message in messages])

    def receive(self) -> list[bytes]:
        """What has come in. This also learns whether the port has gone."""
        messages = []
        try:
            while (answer := self._child.receive(0)) is not None:
                if "midi" in answer:
                    messages.append(bytes.fromhex(answer["midi"]))
                else:
                    self.gone = True
        except (EOFError, SostenutoError):
            self.gone = True
        return messages

    def close(self) -> None:
        self._child.close()


class Connection:
    """A port that is sought again when it goes, and the player told."""

    def __init__(self, kind: str, name: str | None, tell: Callable[[str], None], bell: Bell | None = None) -> None:
        connect = partial(_Port, kind, name, bell)
        first = connect()
        self._port, self.name, self._tell = Reconnecting(first, connect), first.name, tell
        self._title = f"the MIDI {'input' if kind == 'input' else 'port'} {self.name!r}"
        self.present = True

    def send(self, messages: Sequence[bytes]) -> None:
        if self.present and (port := self._port.thing):
            port.send(messages)

    def receive(self) -> list[bytes]:
        return port.receive() if (port := self._port.thing) else []

    def check(self) -> bool:
        """Whether it has just gone or come back, as far as `receive` has seen."""
        if not (port := self._port.thing):
            return False
        if not self.present:
            self.present = True
            self._tell(f"{self._title} is back")
            return True
        if port.gone:
            self.present = False
            self._port.lose()
            self._tell(f"{self._title} has gone; replug it or restart its program, and it will be used again")
        return port.gone

    def close(self) -> None:
        self._port.close()


class _Layout(NamedTuple):
    """How one port's channels are shared out."""

    channels: dict[str, int]
    mpe: bool
    drums: bool


class _Output:
    def __init__(self, name: str | None, layout: _Layout, tell: Callable[[str], None]) -> None:
        self._programs, self._layout = programs(), layout
        self.connection = Connection("output", name, tell)
        self._start()

    def play(self, events: Sequence[Performed]) -> None:
        self.connection.send(self._opening + [message for event in events for message in self._encoder.process(event)])
        self._opening = []

    def panic(self) -> None:
        self.connection.send(self._encoder.panic())

    def lay_out(self, layout: _Layout) -> None:
        """Notes end if their channels may change."""
        if layout != self._layout:
            self.connection.send(self._encoder.leaving())
            self._layout = layout
            self._start()

    def check(self) -> None:
        self.connection.receive()
        if self.connection.check():
            self._start()

    def close(self) -> None:
        self.connection.send(self._encoder.closing())
        self.connection.close()

    def _start(self) -> None:
        layout = self._layout
        self._encoder = MidiEncoder(self._programs, mpe=layout.mpe, channels=layout.channels, drums=layout.drums)
        # A synth may be patched to a virtual port at any time, so MPE's set-up goes with the first note.
        self._opening = self._encoder.opening()


class Router:
    """Has no port until a change gives it some."""

    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._main: str | None = None
        self._targets: dict[str, str | None] = {}
        self._outputs: dict[str | None, _Output] = {}

    @property
    def names(self) -> list[str]:
        return [output.connection.name for output in self._outputs.values()]

    def prepare(self, rig: Rig, change: Change) -> None:
        """A port that stays in use stays open, so that whatever is patched to it keeps its connection."""
        routes = by_member(rig.routes)
        targets = {name: route.port or rig.midi_out for name, route in routes.items()}
        outputs: dict[str | None, _Output] = {}
        for target in dict.fromkeys([rig.midi_out, *targets.values()]) if rig.midi else ():
            channels = {n: r.channel - 1 for n, r in routes.items() if r.channel and targets[n] == target}
            drums = wants_drums(rig.settings, live=True) and targets.get(DRUMS, rig.midi_out) == target
            layout = _Layout(channels, rig.mpe, drums and rig.mpe)
            if output := self._outputs.get(target):
                change.on_commit(partial(output.lay_out, layout))
            else:
                output = _Output(target, layout, self._tell)
                change.if_abandoned(output.close)
            outputs[target] = output
        for target in self._outputs.keys() - outputs.keys():
            change.afterwards(self._outputs[target].close)

        def commit() -> None:
            self._main, self._targets, self._outputs = rig.midi_out, targets, outputs

        change.on_commit(commit)

    def play(self, events: Sequence[Performed]) -> None:
        for target, output in self._outputs.items():
            if own := [event for event in events if self._targets.get(event.instrument, self._main) == target]:
                output.play(own)

    def panic(self) -> None:
        for output in self._outputs.values():
            output.panic()

    def check(self) -> None:
        for output in self._outputs.values():
            output.check()

    def close(self) -> None:
        for output in self._outputs.values():
            output.close()

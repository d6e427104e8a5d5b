"""The open parts of a rig, and how each is replaced while the rest play on."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

from ...core.errors import SostenutoError
from ...core.instruments import orchestra
from ...core.kit import wants_drums
from ..devices.bell import Bell
from ..devices.changes import Change
from ..devices.ports import Connection, Router
from ..engine import Engine
from ..rack.live_effects import LiveEffects
from ..rig import Rig
from .input import Input
from .monitor import Monitor, output_name


class Parts:
    def __init__(self, rig: Rig, bell: Bell, tell: Callable[[str], None], recording: bool) -> None:
        _check_names(rig)
        self.rig, self._bell, self._tell, self._recording = rig, bell, tell, recording
        self.router = Router(tell)
        with Change() as opening:
            self.input = Input(rig.input, rig.channel, bell)
            opening.if_abandoned(self.input.close)
            self.engine = Engine(self.input.rate, rig.settings)
            self.effects = LiveEffects(rig.effects, self.input.rate, 1)
            opening.if_abandoned(self.effects.close)
            self.monitor = self._open_monitor(rig, opening)
            self._open_ports(rig, opening)
            self.midi_in = self._open_midi_in(rig, opening)
            self.input.start()  # only now, when all compiling and loading is done
            opening.commit()

    @property
    def glitches(self) -> int:
        """A count that moves whenever sound was late or lost anywhere."""
        in_monitor = self.monitor.glitches + self.monitor.mixer.dropouts if self.monitor else 0
        return self.input.glitches + self.effects.dropouts + in_monitor

    def interrupts_notes(self, rig: Rig) -> bool:
        """Whether changing to this rig replaces the engine or the way that its notes go."""
        return rig.settings != self.rig.settings or _midi_of(rig) != _midi_of(self.rig)

    def prepare(self, rig: Rig, change: Change) -> None:
        """Open what `rig` needs and the present one lacks. This is slow, and disturbs nothing that is playing."""
        _check_names(rig)
        old = self.rig
        if rig.settings != old.settings:
            change.on_commit(partial(self._take_over, Engine(self.input.rate, rig.settings)))
        if rig.effects != old.effects:
            effects = self.effects.prepare(rig.effects)
            change.if_abandoned(effects.discard)
            change.on_commit(partial(self.effects.commit, effects))
        if self.monitor and rig.monitored and output_name(rig) == output_name(old):
            mix = self.monitor.mixer.prepare(rig)
            change.if_abandoned(mix.discard)
            change.on_commit(partial(self.monitor.mixer.commit, mix))
        else:
            self._replace("monitor", self._open_monitor(rig, change), change)
        if _midi_of(rig) != _midi_of(old):
            self._open_ports(rig, change)
        if rig.midi_in != old.midi_in:
            self._replace("midi_in", self._open_midi_in(rig, change), change)
        if (rig.input, rig.channel) != (old.input, old.channel):
            source = Input(rig.input, rig.channel, self._bell, self.input.rate)
            change.if_abandoned(source.close)
            source.start()
            self._replace("input", source, change)
        change.on_commit(partial(setattr, self, "rig", rig))

    def check(self) -> None:
        """Look for what has gone or come back, and tell the player."""
        self.router.check()
        for message in self.effects.check():
            self._tell(message)
        if self.monitor:
            self.monitor.check()

    def close(self) -> None:
        """The ports first, which releases their notes."""
        with ExitStack() as closing:
            for part in (self.input, self.effects, self.monitor, self.midi_in, self.router):
                if part:
                    closing.callback(part.close)

    def _replace(self, name: str, part: Input | Monitor | Connection | None, change: Change) -> None:
        change.on_commit(partial(setattr, self, name, part))
        if old := getattr(self, name):
            change.afterwards(old.close)

    def _take_over(self, engine: Engine) -> None:
        engine.skip(self.engine.seconds)
        self.engine = engine

    def _open_monitor(self, rig: Rig, change: Change) -> Monitor | None:
        if not rig.monitored:
            return None
        monitor = Monitor(rig, self.input.rate, self._tell)
        change.if_abandoned(monitor.close)
        return monitor

    def _open_midi_in(self, rig: Rig, change: Change) -> Connection | None:
        if not rig.midi_in:
            return None
        connection = Connection("input", rig.midi_in, self._tell, self._bell)
        change.if_abandoned(connection.close)
        return connection

    def _open_ports(self, rig: Rig, change: Change) -> None:
        """A session with other work to do goes on without the virtual port, if the system has none."""
        try:
            self.router.prepare(rig, change)
        except SostenutoError as error:
            if rig.midi_out or rig.routes or not (self._recording or rig.monitored or self.input.is_file):
                raise
            self.router.prepare(replace(rig, midi=False), change)
            self._tell(f"no MIDI is being sent: {error}")


def _check_names(rig: Rig) -> None:
    orchestra([*rig.routes, *rig.settings.instruments])


def _midi_of(rig: Rig) -> tuple[object, ...]:
    """All that decides the ports and their channels."""
    return rig.midi, rig.midi_out, rig.routes, rig.mpe, rig.mpe and wants_drums(rig.settings, live=True)

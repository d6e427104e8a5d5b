"""The synths of a live rig. They can be changed under held notes, and they rest on silence."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.formats.midi_messages import (
    ALL_NOTES_OFF,
    CONTROL,
    EXPRESSION,
    PITCH_BEND,
    PRESSURE,
    PROGRAM,
    SUSTAIN,
    Performed,
)
from ...core.notes import NoteOff, NoteOn
from ...core.settings import DRUMS
from ..rig import BUILT_IN_SYNTH, Slot
from .fluid import KEY_PRESSURE
from .processor import Action, Synth, controller_of
from .synths import Routing, open_synth
from .units import Change, Unit, plan

Key = tuple[str, int]
"""A note's instrument and pitch."""

_MODULATION = 1
_MESSAGE_SIZES = {KEY_PRESSURE: 3, CONTROL: 3, PROGRAM: 2, PRESSURE: 2, PITCH_BEND: 3}
_CALM = (
    bytes((CONTROL, SUSTAIN, 0)),
    bytes((CONTROL, ALL_NOTES_OFF, 0)),
    bytes((CONTROL, _MODULATION, 0)),
    bytes((CONTROL, EXPRESSION, 127)),
    bytes((PRESSURE, 0)),
    bytes((PITCH_BEND, 0, 64)),
)


class SynthUnit(Unit[Synth]):
    def __init__(self, plugin: Synth, slot: Slot, rate: int) -> None:
        super().__init__(plugin, slot, rate)
        self.notes: set[Key] = set()
        self._actions: list[Action] = []

    @property
    def fading_out(self) -> bool:
        """Its notes are then released only once they cannot be heard, since a synth may end them abruptly."""
        return self.leaving or self.setting.slot.bypass

    def act(self, action: Action) -> None:
        if isinstance(action, NoteOn):
            if self.resting:
                self.open_at_once()
            self.notes.add((action.instrument, action.pitch))
        elif isinstance(action, NoteOff):
            self.notes.discard((action.instrument, action.pitch))
        self._actions.append(action)
        self._rest.wake(self.plugin.longest_gap)

    def release(self, key: Key) -> None:
        instrument, pitch = key
        self.act(NoteOff(0.0, pitch, instrument, 0.0))

    def render(self, silence: np.ndarray) -> np.ndarray:
        self._steer()
        if self._fader.shut and self.fading_out:
            for key in list(self.notes):
                self.release(key)
        heard = self._fader.level > 0
        gains = self._gains(len(silence))
        actions, self._actions = self._actions, []
        sound = self.plugin.render([(0, action) for action in actions], len(silence))
        out = self._blend(sound, silence, gains, heard=heard)
        if self.notes:  # a held note may be slow to speak
            self._rest.wake(self.plugin.longest_gap)
        return out


@dataclass
class SynthChange:
    change: Change[SynthUnit]
    routing: Routing


class LiveSynths:
    """`prepare` is for any thread, and all else for the one that plays."""

    def __init__(self, slots: Sequence[Slot], rate: int, *, only_drums: bool) -> None:
        self._rate = rate
        self._built_in = self._load(Slot(BUILT_IN_SYNTH))
        self._units: list[SynthUnit] = []
        first = self.prepare(slots, only_drums=only_drums)
        self._units, self._routing = first.change.units, first.routing
        self._leaving: list[SynthUnit] = []
        self._held: dict[Key, dict[type, Performed]] = {}
        """Each held note's note-on, and its latest bend and expression."""
        self._controllers: dict[bytes, bytes] = {}
        self._past_dropouts = 0
        for unit in self._all:
            unit.open_at_once()

    @property
    def latency(self) -> int:
        return max((unit.latency for unit in self._units), default=0)

    @property
    def dropouts(self) -> int:
        return self._past_dropouts + sum(unit.plugin.dropouts for unit in self._all)

    @property
    def resting(self) -> bool:
        return not self._leaving and all(unit.resting for unit in self._all)

    @property
    def _all(self) -> list[SynthUnit]:
        return [*self._units, self._built_in, *self._leaving]

    def play(self, event: Performed) -> None:
        key = event.instrument, event.pitch
        if isinstance(event, NoteOn):
            self._held[key] = {NoteOn: event}
            players = self._players(event.instrument)
        else:
            players = [unit for unit in self._all if key in unit.notes]
            if isinstance(event, NoteOff):
                self._held.pop(key, None)
            elif key in self._held:
                self._held[key][type(event)] = event
        for unit in players:
            unit.act(event)

    def send(self, message: bytes) -> None:
        """A controller's message, on any channel. The wheel and programs are for the synths of the keyboard's notes."""
        kind = message[0] & 0xF0 if message else 0
        if len(message) != _MESSAGE_SIZES.get(kind) or max(message[1:]) > 127:
            return
        message = bytes((kind, *message[1:]))
        if controller := controller_of(message):
            self._controllers[controller] = message
        for unit in self._players("") if kind in (PITCH_BEND, PROGRAM) else self._all:
            unit.act(message)

    def panic(self) -> None:
        self._held.clear()
        for unit in self._all:
            for key in list(unit.notes):
                unit.release(key)
            for message in _CALM:
                unit.act(message)
        for controller in filter(None, map(controller_of, _CALM)):
            self._controllers.pop(controller, None)

    def render(self, count: int) -> np.ndarray:
        """Up to BLOCK samples of stereo."""
        out = silence = np.zeros((count, 2), np.float32)
        for unit in self._all:
            if not unit.resting:
                out = out + unit.render(silence)
        for unit in [unit for unit in self._leaving if unit.gone]:
            self._leaving.remove(unit)
            self._past_dropouts += unit.plugin.dropouts
            unit.retire()
        return out

    def prepare(self, slots: Sequence[Slot], *, only_drums: bool) -> SynthChange:
        change = plan(slots, self._units, self._load)
        kits = [unit.plugin.has_kit for unit in change.units]
        return SynthChange(change, Routing(slots, kits, only_drums=only_drums))

    def commit(self, new: SynthChange) -> None:
        for unit in self._units:
            if unit not in new.change.units:
                unit.leaving = True
                self._leaving.append(unit)
        new.change.apply()
        self._units, self._routing = new.change.units, new.routing
        for unit in new.change.loaded:
            for message in self._controllers.values():
                if message[0] != PITCH_BEND or unit in self._players(""):
                    unit.act(message)
        self._hand_over_notes()

    def control(self, cc: int, value: int) -> None:
        for unit in self._units:
            unit.control(cc, value)

    def check(self) -> list[str]:
        return [line for unit in self._all for line in unit.news()]

    def close(self) -> None:
        for unit in self._all:
            unit.plugin.close()

    def _load(self, slot: Slot) -> SynthUnit:
        return SynthUnit(open_synth(slot, self._rate, live=True), slot, self._rate)

    def _players(self, instrument: str) -> list[SynthUnit]:
        units = [*self._units, self._built_in]
        routed = [units[index] for index in self._routing.synths_for(instrument)]
        return [unit for unit in routed if not unit.setting.slot.bypass]

    def _hand_over_notes(self) -> None:
        """Each held note goes on in the synths that would now get it. A drum is not struck again."""
        for key, events in self._held.items():
            players = self._players(key[0])
            for unit in self._all:
                if key in unit.notes and unit not in players and not unit.fading_out:
                    unit.release(key)
                elif key not in unit.notes and unit in players and key[0] != DRUMS:
                    for event in events.values():
                        unit.act(event)

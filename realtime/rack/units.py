"""An effect or synth in the live rack, and the change from one set of them to another."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from ..rig import Knob, Slot
from .effects import Guard
from .fades import INAUDIBLE, Fader, Rest, Splice, peak
from .hosted import plugin_name_of, values_of
from .parameters import Value
from .processor import Settable

Plugin = TypeVar("Plugin", bound=Settable)


@dataclass(frozen=True)
class Setting:
    """A slot whose values and knobs its plugin has accepted."""

    slot: Slot
    values: dict[str, Value]
    knobs: dict[str, Knob]

    @classmethod
    def checked(cls, slot: Slot, plugin: Settable) -> "Setting":
        knobs = {}
        for name, knob in slot.knobs.items():
            parameter = plugin.parameter(name)
            knobs[parameter.name] = knob
            for end in (knob.low, knob.high):
                if end is not None and parameter.kind == "number":
                    plugin.checked({name: end})
        return cls(slot, plugin.checked(values_of(slot)), knobs)


class Unit(Generic[Plugin]):
    """A plugin behind a fader. It fades out to be bypassed, moved or removed, and for any value that would click."""

    def __init__(self, plugin: Plugin, slot: Slot, rate: int) -> None:
        try:
            self.plugin, self.setting = plugin, Setting.checked(slot, plugin)
        except BaseException:
            plugin.close()
            raise
        self.leaving = False
        self._fader, self._rest, self._splice = Fader(rate, 0.0), Rest(rate), Splice()
        self._news: deque[str] = deque()
        self._guard = Guard(plugin.title, self._news.append)
        self._awaiting_silence: dict[str, Value] = {}
        self._knob_values: dict[str, Value] = {}

    @property
    def resting(self) -> bool:
        return self._rest.resting

    @property
    def gone(self) -> bool:
        """Whether it is leaving, and can no longer be heard."""
        return self.leaving and (self._fader.level == 0 or self.resting)

    @property
    def latency(self) -> int:
        return 0 if self.setting.slot.bypass else self.plugin.latency

    def open_at_once(self) -> None:
        self._steer()
        self._fader.level = self._fader.target

    def come_back(self) -> None:
        """After it has left one place in a chain, for another."""
        self.leaving, self._fader.level = False, 0.0

    def adopt(self, setting: Setting) -> None:
        """Only the values that differ are set, so the others stay where a knob has put them."""
        before, self.setting = self.setting.values, setting
        for name in before.keys() | setting.values.keys():
            if before.get(name) != setting.values.get(name):
                self._knob_values.pop(name, None)
                self._set(name, setting.values.get(name, self.plugin.parameters[name].default))

    def control(self, cc: int, value: int) -> None:
        for name, knob in self.setting.knobs.items():
            if knob.cc == cc:
                position = self.plugin.parameters[name].at(value / 127, knob.low, knob.high)
                if position != self._knob_values.get(name):
                    self._knob_values[name] = position
                    self._set(name, position)

    def news(self) -> list[str]:
        return [self._news.popleft() for _ in range(len(self._news))] + self.plugin.news()

    def retire(self) -> None:
        """Unloading can take longer than a block."""
        threading.Thread(target=self.plugin.close, daemon=True).start()

    def _set(self, name: str, value: Value) -> None:
        if self.plugin.glides(name):
            self.plugin.set(name, value)
        else:
            self._awaiting_silence[name] = value
        self._rest.wake(self.plugin.longest_gap)

    def _steer(self) -> None:
        if self._awaiting_silence and self._fader.level == 0:
            for name, value in self._awaiting_silence.items():
                self.plugin.set(name, value)
            self._awaiting_silence.clear()
        wanted = not (self.leaving or self.setting.slot.bypass or self._awaiting_silence)
        self._fader.target = 1.0 if wanted else 0.0

    def _gains(self, count: int) -> np.ndarray | None:
        """The fader's next gains, or None if it stands wide open."""
        return None if self._fader.still and self._fader.level == 1 else self._fader.advance(count)

    def _blend(self, wet: np.ndarray | None, dry: np.ndarray, gains: np.ndarray | None, *, heard: bool) -> np.ndarray:
        """The plugin's sound faded against what stands in for it. `heard`: some of it was in the block before."""
        if wet is None or not self._guard.passes(wet):
            self._fader.level = 0.0
            self._rest.pass_silence(len(dry))
            return self._splice.join(dry) if heard else self._splice.follow(dry)
        if peak(wet) > INAUDIBLE:
            self._rest.wake(self.plugin.longest_gap)
        else:
            self._rest.pass_silence(len(dry))
        return self._splice.follow(wet if gains is None else dry + gains * (wet - dry))


Kind = TypeVar("Kind", bound=Unit)


@dataclass
class Change(Generic[Kind]):
    """The units for new slots, in order, all loaded and checked. Commit it or discard it."""

    units: list[Kind] = field(default_factory=list)
    settings: list[Setting] = field(default_factory=list)
    loaded: list[Kind] = field(default_factory=list)
    """Those that were not in the rack before."""

    def apply(self) -> None:
        for unit, setting in zip(self.units, self.settings):
            unit.adopt(setting)

    def discard(self) -> None:
        for unit in self.loaded:
            unit.plugin.close()


def plan(slots: Sequence[Slot], present: Sequence[Kind], load: Callable[[Slot], Kind]) -> Change[Kind]:
    """Keeps each unit that a new slot can use, so that its notes and tail go on, and loads the rest."""
    spare = list(present)
    kept: dict[int, Kind] = {}
    for likeness in (_everything, _sound, _source):
        for index, slot in enumerate(slots):
            alike = [unit for unit in spare if likeness(unit.setting.slot) == likeness(slot)]
            if alike and index not in kept:
                kept[index] = alike[0]
                spare.remove(alike[0])
    change: Change[Kind] = Change()
    with ExitStack() as undo:
        undo.callback(change.discard)
        for index, slot in enumerate(slots):
            unit = kept.get(index)
            if unit is None:
                unit = load(slot)
                change.loaded.append(unit)
            change.units.append(unit)
            change.settings.append(Setting.checked(slot, unit.plugin))
        undo.pop_all()
    return change


def _everything(slot: Slot) -> object:
    return slot


def _sound(slot: Slot) -> object:
    return _source(slot), slot.parameters


def _source(slot: Slot) -> object:
    """What cannot be changed without loading it again."""
    return slot.plugin, slot.preset, plugin_name_of(slot), slot.instrument

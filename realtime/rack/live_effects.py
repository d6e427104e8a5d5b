"""A chain of effects that can be changed while it plays, and that rests on silence."""

from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np

from ..rig import Slot
from .effects import open_effect
from .fades import INAUDIBLE, STEP, peak
from .processor import BLOCK, Effect
from .units import Change, Unit, plan


class EffectUnit(Unit[Effect]):
    def process(self, audio: np.ndarray) -> np.ndarray:
        """The input is faded too, or a delay would repeat the edge. Bypassed, it hears silence until it rests."""
        self._steer()
        level = 0.0 if self._fader.shut else peak(audio)
        if level > INAUDIBLE:
            self._rest.wake(self.plugin.longest_gap)
        elif self.resting:
            self._fader.level = self._fader.target
            return self._splice.follow(audio)
        self._guard.allow_for(level)
        heard = self._fader.level > 0
        gains = self._gains(len(audio))
        wet = self.plugin.process(audio if gains is None else gains * audio)
        return self._blend(wet, audio, gains, heard=heard)


class Chain:
    """`prepare` is for any thread, and all else for the one that plays."""

    def __init__(self, slots: Sequence[Slot], rate: int, channels: int) -> None:
        self._rate, self._channels = rate, channels
        self._wanted: list[EffectUnit] = []
        self._wanted = self.prepare(slots).units
        self._running = self._wanted
        """Becomes the wanted order once whatever is in its way has faded out."""
        self._past_dropouts = 0
        for unit in self._running:
            unit.open_at_once()

    @property
    def latency(self) -> float:
        """Seconds that the plugins report."""
        return sum(unit.latency for unit in self._running) / self._rate

    @property
    def dropouts(self) -> int:
        return self._past_dropouts + sum(unit.plugin.dropouts for unit in self._running)

    @property
    def resting(self) -> bool:
        """Whether silence would come out of it as silence, with nothing left to do."""
        return self._running is self._wanted and all(unit.resting for unit in self._running)

    def run(self, audio: np.ndarray) -> np.ndarray:
        """A multiple of STEP samples in, and as many out."""
        if len(audio) > BLOCK:
            return np.concatenate([self.run(audio[at : at + BLOCK]) for at in range(0, len(audio), BLOCK)])
        for unit in self._running:
            audio = unit.process(audio)
        if self._running is not self._wanted:
            self._rearrange()
        return audio

    def prepare(self, slots: Sequence[Slot]) -> Change[EffectUnit]:
        """Loads what is new, and raises SostenutoError while the old chain plays on."""
        return plan(slots, self._wanted, self._load)

    def commit(self, change: Change[EffectUnit]) -> None:
        for unit in self._wanted:
            if unit not in change.units and unit not in self._running:
                unit.retire()
        change.apply()
        self._wanted = change.units
        runs = SequenceMatcher(None, self._running, self._wanted, autojunk=False).get_matching_blocks()
        staying = [unit for run in runs for unit in self._running[run.a : run.a + run.size]]
        for unit in self._running:
            unit.leaving = unit not in staying
        self._rearrange()

    def control(self, cc: int, value: int) -> None:
        """Move the knobs that belong to a MIDI controller."""
        for unit in self._wanted:
            unit.control(cc, value)

    def check(self) -> list[str]:
        """What the player should be told."""
        return [line for unit in self._running for line in unit.news()]

    def close(self) -> None:
        for unit in {*self._running, *self._wanted}:
            unit.plugin.close()

    def _load(self, slot: Slot) -> EffectUnit:
        return EffectUnit(open_effect(slot, self._rate, self._channels, live=True), slot, self._rate)

    def _rearrange(self) -> None:
        if any(unit.leaving and not unit.gone for unit in self._running):
            return
        for unit in self._running:
            if unit not in self._wanted:
                self._past_dropouts += unit.plugin.dropouts
                unit.retire()
            elif unit.leaving:
                unit.come_back()
        self._running = self._wanted


class LiveEffects(Chain):
    """The input's chain. It takes blocks of any size, and holds back fewer than STEP samples.

    The latency of its first plugins is taken out at the start, so that notes keep their times in the input.
    """

    def __init__(self, slots: Sequence[Slot], rate: int, channels: int) -> None:
        super().__init__(slots, rate, channels)
        self._held = np.zeros((0, channels), np.float32)
        self._too_early = round(self.latency * rate)

    def process(self, audio: np.ndarray) -> np.ndarray:
        """(samples, channels) in and out."""
        if len(self._held):
            audio = np.concatenate((self._held, audio))
        whole = len(audio) - len(audio) % STEP if self._running else len(audio)
        audio, self._held = audio[:whole], audio[whole:].copy()
        if not whole or not self._running:
            return audio
        out = self.run(audio)[self._too_early :]
        self._too_early = max(0, self._too_early - whole)
        return out

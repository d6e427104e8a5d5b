"""Chains of effects over a file, guarded against what plugins can do."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack

import numpy as np

from ...core.errors import SostenutoError, SostenutoWarning
from ..rig import Slot
from .built_in import UNSTREAMABLE, BuiltInEffect
from .fades import peak
from .hosted import HostedPlugin, Recipe
from .plugins import locate
from .processor import BLOCK, Effect
from .supervised import SupervisedPlugin

_RUNAWAY = 8.0  # times full scale, or the input's peak if that is higher


def _warn(message: str) -> None:
    warnings.warn(message, SostenutoWarning, stacklevel=3)


class Guard:
    """Tells sound from NaNs and runaway levels, and says so once."""

    def __init__(self, name: str, tell: Callable[[str], None] = _warn) -> None:
        self._name, self._tell = name, tell
        self._told, self._input_peak = False, 1.0

    def allow_for(self, input_peak: float) -> None:
        self._input_peak = max(self._input_peak, input_peak)

    def passes(self, block: np.ndarray) -> bool:
        if peak(block) <= _RUNAWAY * self._input_peak:
            return True
        if not self._told:
            self._tell(f"{self._name} gave NaNs or runaway levels, which were left out; check its settings")
        self._told = True
        return False


def open_effect(slot: Slot, rate: int, channels: int, *, live: bool) -> Effect:
    place = locate(slot.plugin)
    if not isinstance(place, str):
        recipe = Recipe.of(slot, place, use="effect", rate=rate, channels=channels, live=live)
        return SupervisedPlugin(recipe) if live else HostedPlugin(recipe)
    if slot.preset:
        raise SostenutoError(f"the built-in {place} takes no preset; set its parameters by name")
    if live and place == UNSTREAMABLE:
        raise SostenutoError(f"the built-in {UNSTREAMABLE} cannot run live; use a plugin that shifts pitch")
    return BuiltInEffect(place, slot.parameters, rate, channels, live=live)


class _Stage:
    """Feeds one effect blocks of one size, so that its sound does not depend on how the stream is cut."""

    def __init__(self, effect: Effect, channels: int, block: int) -> None:
        self.effect, self._block, self._guard = effect, block, Guard(effect.title)
        self._held = np.zeros((0, channels), np.float32)

    def process(self, audio: np.ndarray) -> np.ndarray:
        audio = np.concatenate((self._held, audio))
        whole = len(audio) - len(audio) % self._block
        self._held = audio[whole:]
        results = [self._run(audio[at : at + self._block]) for at in range(0, whole, self._block)]
        return np.concatenate(results) if results else audio[:0]

    def _run(self, block: np.ndarray) -> np.ndarray:
        self._guard.allow_for(peak(block))
        out = self.effect.process(block)
        assert out is not None  # only a live plugin is ever down
        if self._guard.passes(out):
            return out
        return block[: len(out)] if len(out) <= len(block) else np.zeros_like(out)


class Effects:
    """Output sample n always belongs to input sample n: a plugin's latency only makes it come in a later call.

    A plugin that crashes or hangs raises SostenutoError. Plugins' processes end at `close`, or else with this object.
    """

    def __init__(self, slots: Sequence[Slot], rate: int, channels: int, block: int = BLOCK) -> None:
        self._stages: list[_Stage] = []
        with ExitStack() as opened:
            for slot in slots:
                if not slot.bypass:
                    effect = open_effect(slot, rate, channels, live=False)
                    opened.callback(effect.close)
                    self._stages.append(_Stage(effect, channels, min(block, BLOCK)))
            self._opened = opened.pop_all()

    @property
    def longest_gap(self) -> float:
        """Seconds of silence after which an echo may still come."""
        return sum(stage.effect.longest_gap for stage in self._stages)

    def process(self, audio: np.ndarray) -> np.ndarray:
        """(samples, channels) in and out."""
        for stage in self._stages:
            audio = stage.process(audio)
        return audio

    def close(self) -> None:
        self._opened.close()

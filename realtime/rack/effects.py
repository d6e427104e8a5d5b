"""Chains of effects over a stream, guarded against what plugins can do."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import SostenutoError, SostenutoWarning
from ..rig import Slot
from . import plugins

_RUNAWAY = 8.0  # times full scale, or the input's peak if that is higher
_UNSTREAMABLE = "PitchShift"


class Guard:
    """Tells sound from NaNs and runaway levels, and says so once."""

    def __init__(self, name: str) -> None:
        self._name, self._told, self.peak = name, False, 1.0

    def passes(self, block: np.ndarray) -> bool:
        if np.abs(block).max(initial=0) <= _RUNAWAY * self.peak:
            return True
        if not self._told:
            message = f"{self._name} gave NaNs or runaway levels, which were left out; check its settings"
            warnings.warn(message, SostenutoWarning, stacklevel=2)
        self._told = True
        return False


class _Windowed:
    """pedalboard's PitchShift streams only silence, so it is run afresh on long windows that fade into each other."""

    def __init__(self, plugin: Any, rate: int) -> None:
        self._plugin, self._hop, self._margin = plugin, 8 * rate, rate // 4
        self._ramp = np.linspace(0, 1, rate // 50, dtype=np.float32)
        self._pieces: list[np.ndarray] = []
        self._tail: np.ndarray | None = None

    def process(self, rows: np.ndarray, rate: int, *_: object) -> np.ndarray:
        self._pieces += [rows] if self._pieces else [np.zeros((len(rows), self._margin), np.float32), rows]
        if self._pieces[0].shape[1] + (len(self._pieces) - 1) * rows.shape[1] < self._hop + 2 * self._margin:
            return rows[:, :0]
        window, fade = np.concatenate(self._pieces, axis=1), len(self._ramp)
        out, self._pieces = self._plugin(window, rate)[:, self._margin :], [window[:, self._hop :]]
        if self._tail is not None:
            out[:, :fade] += (1 - self._ramp) * (self._tail - out[:, :fade])
        self._tail = out[:, self._hop : self._hop + fade]
        return out[:, : self._hop]


class _Effect:
    """One effect for any number of channels. A mono plugin is loaded once for each; a stereo one hears mono twice."""

    def __init__(self, slot: Slot, rate: int, channels: int, block: int) -> None:
        self._rate, self._block, self._guard = rate, block, Guard(slot.plugin)
        self._copies: list[Any] = []
        plugins.release_with(self, self._copies)
        plugins.load(slot, self._copies, instrument=False)
        with plugins.quiet():
            width = next((width for width in (channels, 1, 2) if self._takes(self._copies[0], width)), None)
            self._copies[0].reset()
        if width is None:
            raise SostenutoError(f"{slot.plugin} takes neither mono nor stereo at {rate} Hz; use another")
        self._width, self._whole = width, width == channels
        for _ in range(0 if self._whole else channels - 1):
            plugins.load(slot, self._copies, instrument=False)
        if plugins.locate(slot.plugin) == _UNSTREAMABLE:
            self._copies[:] = [_Windowed(copy, rate) for copy in self._copies]
        self._held = np.zeros((0, channels), np.float32)

    def process(self, audio: np.ndarray) -> np.ndarray:
        """Plugins get blocks of one size, since a larger one would make pedalboard prepare them afresh."""
        audio = np.concatenate((self._held, audio))
        whole = len(audio) // self._block * self._block
        self._held = audio[whole:]
        return np.concatenate(
            [audio[:0], *(self._run(audio[at : at + self._block]) for at in range(0, whole, self._block))]
        )

    def _run(self, block: np.ndarray) -> np.ndarray:
        self._guard.peak = max(self._guard.peak, float(np.abs(block).max()))
        try:
            if self._whole:
                out = self._call(self._copies[0], block.T).T
            else:
                rows = [np.tile(row, (self._width, 1)) for row in block.T]
                out = np.stack([self._call(copy, row).mean(axis=0) for copy, row in zip(self._copies, rows)], axis=1)
        except (RuntimeError, ValueError):
            out = np.full_like(block, np.nan)
        return out if self._guard.passes(out) else block[: len(out)]

    def _call(self, plugin: Any, rows: np.ndarray) -> np.ndarray:
        return plugin.process(np.ascontiguousarray(rows, np.float32), self._rate, self._block, False)

    def _takes(self, plugin: Any, width: int) -> bool:
        try:
            self._call(plugin, np.zeros((width, self._block)))
        except (RuntimeError, ValueError):
            return False
        return True


class Effects:
    """Output sample n always belongs to input sample n: a plugin's latency only makes it come in a later call."""

    def __init__(self, slots: Sequence[Slot], rate: int, channels: int, block: int) -> None:
        self._effects = [_Effect(slot, rate, channels, block) for slot in slots]

    def process(self, audio: np.ndarray) -> np.ndarray:
        """(samples, channels) in and out."""
        for effect in self._effects:
            audio = effect.process(audio)
        return audio


def require_live(slots: Sequence[Slot]) -> None:
    if any(plugins.locate(slot.plugin) == _UNSTREAMABLE for slot in slots):
        raise SostenutoError(f"the built-in {_UNSTREAMABLE} cannot run live; use a plugin that shifts pitch")

"""The timbre of each sounding note, gathered from its attack on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.instruments import Instrument
from ...core.kernels.compiler import kernel
from ...core.kernels.layers import layers
from ...core.models.weights import load_weights
from ...core.pitch import PITCHES
from ..tracking.tracker import FrameAnalysis
from .timbre import STEPS, STRIDE, embed

_WORST_MISFIT = 10.0
_CATCH_UP_STEPS = 6


class NoteTimbre(NamedTuple):
    """What has been heard of one note."""

    point: np.ndarray
    """Its mean place in the timbre network's space."""
    misfit: np.ndarray
    """ISA's mean cost for each instrument of the orchestra."""
    steps: int


class TimbreFollower:
    """Follows the timbre of each sounding note."""

    def __init__(self, orchestra: tuple[Instrument, ...], analysed: tuple[Instrument, ...]) -> None:
        weights = load_weights("timbre")
        self._layers = layers(weights, "input1", "input2", "forwards", "point")
        self._columns = np.array([analysed.index(model) for model in orchestra])
        self._memory = np.zeros((2, PITCHES, len(weights["forwards.bias"]) // 4), np.float32)
        self._points = np.zeros((PITCHES, len(weights["point.bias"])), np.float32)
        self._misfits = np.zeros((PITCHES, len(analysed)), np.float32)
        self._steps = np.full(PITCHES, STEPS)
        self._open = np.zeros(PITCHES, bool)
        self._frames = 0

    def begin(self, index: int, since_onset: Sequence[FrameAnalysis]) -> None:
        self._memory[:, index] = self._points[index] = self._misfits[index] = self._steps[index] = 0
        alone = np.arange(PITCHES) == index
        for heard in since_onset[::-STRIDE][::-1][:_CATCH_UP_STEPS]:
            self._step(heard, alone)
        self._open[index] = True

    def process(self, heard: FrameAnalysis) -> None:
        self._frames += 1
        if self._frames % STRIDE == 0:
            self._step(heard, self._open)

    def sound(self, index: int) -> NoteTimbre:
        steps = int(self._steps[index])
        return NoteTimbre(self._points[index] / steps, self._misfits[index, self._columns] / steps, steps)

    def end(self, index: int) -> NoteTimbre:
        self._open[index] = False
        return self.sound(index)

    def _step(self, heard: FrameAnalysis, chosen: np.ndarray) -> None:
        _listen(
            heard.planes, heard.misfit, chosen, self._layers, self._memory, self._points, self._misfits, self._steps
        )


@kernel
def _listen(
    planes: np.ndarray,
    misfit: np.ndarray,
    chosen: np.ndarray,
    packed: tuple,
    memory: np.ndarray,
    points: np.ndarray,
    misfits: np.ndarray,
    steps: np.ndarray,
) -> None:
    indices = np.flatnonzero(chosen & (steps < STEPS))
    if len(indices):
        fresh = embed(planes, indices, steps[indices] * float(STRIDE), packed, memory)
        for i in range(len(indices)):
            p = indices[i]
            steps[p] += 1
            for k in range(points.shape[1]):
                points[p, k] += fresh[i, k]
            for k in range(misfits.shape[1]):
                misfits[p, k] += min(misfit[p, k], _WORST_MISFIT)

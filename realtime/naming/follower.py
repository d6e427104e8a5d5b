"""The timbre of each sounding note, gathered from its attack on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.instruments import Instrument
from ...core.kernels.arithmetic import within
from ...core.kernels.compiler import f32, in_place
from ...core.models.weights import load_weights
from ...core.pitch import PITCHES
from ..tracking.tracker import FrameAnalysis
from .timbre import STEPS, STRIDE, Embedding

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
        self._embedding = Embedding(weights)
        self._columns = np.array([analysed.index(model) for model in orchestra])
        self._points = np.zeros((PITCHES, len(weights["point.bias"])), np.float32)
        self._misfits = np.zeros((PITCHES, len(analysed)), np.float32)
        self._steps = np.full(PITCHES, STEPS)
        self._open: set[int] = set()
        self._frames = 0

    def begin(self, index: int, since_onset: Sequence[FrameAnalysis]) -> None:
        self._embedding.memory[:, index] = self._points[index] = self._misfits[index] = self._steps[index] = 0
        for frame in since_onset[::-STRIDE][::-1][:_CATCH_UP_STEPS]:
            self._step(frame, [index])
        self._open.add(index)

    def process(self, frame: FrameAnalysis) -> None:
        self._frames += 1
        if self._frames % STRIDE == 0 and (young := [index for index in self._open if self._steps[index] < STEPS]):
            self._step(frame, young)

    def sound(self, index: int) -> NoteTimbre:
        steps = int(self._steps[index])
        return NoteTimbre(self._points[index] / steps, self._misfits[index, self._columns] / steps, steps)

    def end(self, index: int) -> NoteTimbre:
        self._open.discard(index)
        return self.sound(index)

    def _step(self, frame: FrameAnalysis, chosen: list[int]) -> None:
        indices = np.array(chosen, np.int64)
        fresh = self._embedding.process(frame.planes, indices, self._steps)
        _accumulate(indices, fresh, frame.misfit, self._points, self._misfits, self._steps)


@in_place
def _accumulate(
    indices: np.ndarray,
    fresh: np.ndarray,
    misfit: np.ndarray,
    points: np.ndarray,
    misfits: np.ndarray,
    steps: np.ndarray,
) -> None:
    for row in range(len(indices)):
        p, squares = indices[row], f32(1e-18)
        steps[p] += 1
        for k in range(points.shape[1]):
            squares += fresh[row, k] * fresh[row, k]
        for k in range(points.shape[1]):
            points[p, k] += fresh[row, k] / np.sqrt(squares)
        for k in range(misfits.shape[1]):
            misfits[p, k] += within(misfit[p, k], f32(0), f32(_WORST_MISFIT))

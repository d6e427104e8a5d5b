"""The timbre network: it follows one note from its attack and says which instrument it sounds like."""

import numpy as np

from ...core.kernels.arithmetic import copy, fast_exp, larger, within
from ...core.kernels.compiler import f32, flag, in_place
from ...core.kernels.layers import apply_gates, dense_into, layers, room_for, whole_tiles
from ...core.models.weights import Weights
from ...core.pitch import PITCHES
from ..spectrum.cqt import BINS, BINS_PER_SEMITONE
from ..tracking.features import (
    FINE,
    FINE_RISE,
    FLUX,
    FLUX_BANDS,
    HARMONIC_BINS,
    POLYPHONY,
    QUICK,
    QUICK_RISE,
    SOUNDING,
    deviation_of,
)

STRIDE = 2
"""The network takes every second frame of a note."""
STEPS = 40
"""… and no more than this many of them."""
SHARPNESS = 10.0
"""Scores are cosines times this."""

_PARTIALS, _DETAILED, _BANDS = 20, 8, 16
_PLACES = np.round(HARMONIC_BINS[:_PARTIALS]).astype(np.int64)
_VALLEYS = np.round(36 * np.log2(np.arange(_DETAILED) + 0.5)).astype(np.int64)
_INDICES = np.arange(PITCHES)
_BAND_HARMONICS = 2 ** ((np.linspace(80, BINS - 6, _BANDS) - 1 - BINS_PER_SEMITONE * _INDICES[:, None]) / 36) - 1
_REGISTERS = np.c_[(24 - _INDICES).clip(0) / 24, abs(_INDICES - 36) / 36, (_INDICES - 48).clip(0) / 24]
_DEPTH = np.float32(-0.7)
_DETAILS_AT, _BANDS_AT, _FLUX_AT, _OTHERS_AT, CUES = np.cumsum(
    [2 * _PARTIALS, 4 * _DETAILED, _BANDS, FLUX_BANDS, 8]
).tolist()


def _collisions() -> np.ndarray:
    """For each partial, the intervals at which another note has one of its first six on top of it."""
    intervals = np.round(12 * np.log2(np.arange(1, _PARTIALS + 1)[:, None] / np.arange(1, 7)))
    return np.where(intervals == 0, 2 * PITCHES, intervals).astype(np.int64)


_COLLISIONS = _collisions()


@in_place
def cues(planes: np.ndarray, index: int, age: float, out: np.ndarray) -> None:
    """One frame of the note at a pitch index: its partials' levels, which are masked, the noise between, and so on."""
    base, deviation = 1 + BINS_PER_SEMITONE * index, deviation_of(planes, index)
    centre, own = base + np.int64(BINS_PER_SEMITONE * deviation + 10.5) - 10, f32(0)
    levels, masked = out[:_PARTIALS], out[_PARTIALS:]
    for h in range(_PARTIALS):
        b = FINE + larger(1, centre + _PLACES[h])
        levels[h] = larger(larger(planes[b - 1], planes[b]), planes[b + 1]) if b < FINE + BINS - 1 else 0
        masked[h] = 0
        for k in range(_COLLISIONS.shape[1]):
            if 0 <= index + _COLLISIONS[h, k] < PITCHES:
                masked[h] = larger(masked[h], planes[SOUNDING + index + _COLLISIONS[h, k]])
        if h < _DETAILED:
            own = larger(own, levels[h] - f32(0.1) * masked[h])
    for h in range(_PARTIALS):
        levels[h] = larger(levels[h] - own, _DEPTH)
    for h in range(_DETAILED):
        b, valley = within(base + _PLACES[h], 0, BINS - 1), within(base + _VALLEYS[h], 0, BINS - 1)
        details = out[_DETAILS_AT + 4 * h :]
        details[0], details[1] = larger(planes[FINE + valley] - own, _DEPTH), larger(planes[QUICK + b] - own, _DEPTH)
        details[2], details[3] = planes[FINE_RISE + b], planes[QUICK_RISE + b]
    for band in range(_BANDS):  # the same levels by frequency, where a body's or a mouth's resonances stand still
        harmonic = _BAND_HARMONICS[index, band]
        below = within(np.int64(harmonic), 0, _PARTIALS - 2)
        part = within(harmonic - below, 0.0, 1.0)
        out[_BANDS_AT + band] = (1 - part) * levels[below] + part * levels[below + 1] if harmonic > -0.3 else _DEPTH
    copy(planes[FLUX : FLUX + FLUX_BANDS], out[_FLUX_AT:])
    out[_OTHERS_AT], out[_OTHERS_AT + 1], out[_OTHERS_AT + 2] = own, deviation, planes[POLYPHONY]
    out[_OTHERS_AT + 3], out[_OTHERS_AT + 4] = index / PITCHES, fast_exp(f32(-age / 8))
    for k in range(_REGISTERS.shape[1]):
        out[_OTHERS_AT + 5 + k] = _REGISTERS[index, k]


class Embedding:
    """Advances notes a step at a time, and says where each then lies in timbre space, at any length."""

    def __init__(self, weights: Weights) -> None:
        self._layers = layers(weights, "input1", "input2", "forwards", "point")
        seen, hidden = len(weights["input2.bias"]), len(weights["forwards.bias"]) // 4
        self.memory = np.zeros((2, PITCHES, hidden), np.float32)
        """The LSTM's two states for each pitch."""
        inputs = (np.zeros((PITCHES, width), np.float32) for width in (CUES, seen + hidden))
        self._room = *inputs, *(room_for(packed, PITCHES) for packed in self._layers)

    def process(self, planes: np.ndarray, indices: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """A row for each pitch index, until the next call. `steps` has each pitch's count so far."""
        _advance(planes, indices, whole_tiles(len(indices)), steps, self._layers, self.memory, self._room)
        return self._room[-1]


@in_place
def _advance(
    planes: np.ndarray,
    indices: np.ndarray,
    rows: int,
    steps: np.ndarray,
    packed: tuple,
    memory: np.ndarray,
    room: tuple,
) -> None:
    (first, second, recurrent, point), hidden, cell = packed, memory[0], memory[1]
    inputs, both, rough, seen, gates, points = room
    for row in range(len(indices)):
        cues(planes, indices[row], float(steps[indices[row]] * STRIDE), inputs[row])
    dense_into(inputs[:rows], first, flag(True), rough[:rows])
    dense_into(rough[:rows], second, flag(True), seen[:rows])
    for row in range(len(indices)):
        copy(seen[row], both[row])
        copy(hidden[indices[row]], both[row][seen.shape[1] :])
    dense_into(both[:rows], recurrent, flag(False), gates[:rows])
    for row in range(len(indices)):
        p = indices[row]
        apply_gates(gates[row : row + 1], hidden[p : p + 1], cell[p : p + 1])
        copy(hidden[p], both[row][seen.shape[1] :])
    dense_into(both[:rows], point, flag(False), points[:rows])

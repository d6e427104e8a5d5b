"""The timbre network: it follows one note from its attack and says which instrument it sounds like."""

import numpy as np

from ...core.kernels.arithmetic import copy
from ...core.kernels.compiler import kernel
from ...core.kernels.layers import TILE_ROWS, beside, dense, lstm_step
from ...core.pitch import PITCHES
from ..evidence.extractor import HARMONIC_BINS
from ..spectrum.cqt import BINS, BINS_PER_SEMITONE
from ..tracking.features import FINE, FINE_RISE, FLUX, FLUX_BANDS, POLYPHONY, QUICK, QUICK_RISE, SOUNDING, deviation_of

STRIDE = 2
"""The network takes every second frame of a note."""
STEPS = 40
"""… and no more than this many of them."""
SHARPNESS = 10.0
"""Scores are cosines times this."""

_PARTIALS, _DETAILED, _BANDS = 20, 8, 16
_PLACES = np.round(HARMONIC_BINS[:_PARTIALS]).astype(np.int64)
_VALLEYS = np.round(36 * np.log2(np.arange(_DETAILED) + 0.5)).astype(np.int64)
_BAND_BINS = np.linspace(80, BINS - 6, _BANDS)
_DEPTH = -0.7
CUES = 2 * _PARTIALS + 4 * _DETAILED + _BANDS + FLUX_BANDS + 8


def _collisions() -> np.ndarray:
    """For each partial, the intervals at which another note has one of its first six on top of it."""
    intervals = np.round(12 * np.log2(np.arange(1, _PARTIALS + 1)[:, None] / np.arange(1, 7)))
    return np.where(intervals == 0, 2 * PITCHES, intervals).astype(np.int64)


_COLLISIONS = _collisions()


@kernel
def cues(planes: np.ndarray, index: int, age: float, out: np.ndarray) -> None:
    """One frame of the note at a pitch index: its partials' levels, which are masked, the noise between, and so on."""
    base, own = 1 + BINS_PER_SEMITONE * index, 0.0
    centre = base + round(BINS_PER_SEMITONE * deviation_of(planes, index))
    levels, masked = out[:_PARTIALS], out[_PARTIALS : 2 * _PARTIALS]
    for h in range(_PARTIALS):
        b = max(1, centre + _PLACES[h])
        levels[h] = max(planes[FINE + b - 1], planes[FINE + b], planes[FINE + b + 1]) if b < BINS - 1 else 0
        masked[h] = 0
        for interval in _COLLISIONS[h]:
            if 0 <= index + interval < PITCHES:
                masked[h] = max(masked[h], planes[SOUNDING + index + interval])
        if h < _DETAILED:
            own = max(own, levels[h] - 0.1 * masked[h])
    at = 2 * _PARTIALS
    for h in range(_DETAILED):
        b, valley = min(base + _PLACES[h], BINS - 1), min(max(0, base + _VALLEYS[h]), BINS - 1)
        out[at], out[at + 1] = max(planes[FINE + valley] - own, _DEPTH), max(planes[QUICK + b] - own, _DEPTH)
        out[at + 2], out[at + 3], at = planes[FINE_RISE + b], planes[QUICK_RISE + b], at + 4
    for h in range(_PARTIALS):
        levels[h] = max(levels[h] - own, _DEPTH)
    for band in _BAND_BINS:  # the same levels by frequency, where a body's or a mouth's resonances stand still
        harmonic = 2 ** ((band - base) / 36) - 1
        below = min(max(int(harmonic), 0), _PARTIALS - 2)
        part = min(max(harmonic - below, 0), 1)
        out[at], at = (1 - part) * levels[below] + part * levels[below + 1] if harmonic > -0.3 else _DEPTH, at + 1
    copy(planes[FLUX : FLUX + FLUX_BANDS], out[at:])
    at += FLUX_BANDS
    out[at], out[at + 1], out[at + 2] = own, deviation_of(planes, index), planes[POLYPHONY]
    out[at + 3], out[at + 4] = index / PITCHES, np.exp(-age / 8)
    out[at + 5], out[at + 6], out[at + 7] = max(0, 24 - index) / 24, abs(index - 36) / 36, max(0, index - 48) / 24


@kernel
def embed(planes: np.ndarray, indices: np.ndarray, ages: np.ndarray, packed: tuple, memory: np.ndarray) -> np.ndarray:
    """Advance these notes by one step, and return where each now lies on the unit sphere of timbres."""
    rows = len(indices) + -len(indices) % TILE_ROWS
    inputs, state = np.zeros((rows, CUES), np.float32), np.zeros((2, rows, memory.shape[2]), np.float32)
    for i in range(len(indices)):
        cues(planes, indices[i], ages[i], inputs[i])
        for kind in range(2):
            copy(memory[kind, indices[i]], state[kind, i])
    seen = dense(dense(inputs, packed[0], True), packed[1], True)
    lstm_step(seen, packed[2], state[0], state[1])
    points = dense(beside(seen, state[0]), packed[3], False)
    for i in range(len(indices)):
        points[i] /= np.sqrt((points[i] ** 2).sum()) + np.float32(1e-9)
        for kind in range(2):
            copy(state[kind, i], memory[kind, indices[i]])
    return points[: len(indices)]

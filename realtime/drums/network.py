"""The network that hears a kit: an LSTM for the live engine, and one more that runs backwards for files."""

from math import log
from typing import NamedTuple

import numpy as np

from ...core.kernels.arithmetic import copy
from ...core.kernels.compiler import flag, in_place
from ...core.kernels.layers import TILE_COLUMNS, TILE_ROWS, apply_gates, beside, dense, dense_into, layers, lstm_step
from ...core.kit import PIECES
from ...core.models.weights import Weights
from .bands import FEATURES, FRAME_SECONDS, Contrast

FAMILIES = (("kick",), ("snare",), ("closed_hat", "open_hat"), ("low_tom", "mid_tom", "high_tom"), ("crash", "ride"))
"""A hit is found for a family and then given to one of its pieces, so that doubt between them does not lose it."""
KEYS = tuple(PIECES[name] for family in FAMILIES for name in family)
MEMBERS = tuple(slice(KEYS.index(PIECES[family[0]]), KEYS.index(PIECES[family[-1]]) + 1) for family in FAMILIES)

ONSETS, LEVELS, CHOICES = slice(0, 5), slice(5, 10), slice(10, 19)
"""Outputs: each family's log odds of a hit, that hit's level over the recent peak, and a score for each of KEYS."""
KIT, PITCHED = 19, 20
"""Outputs with hindsight only: the log odds that a kit plays about now, and that anything with a pitch does."""
OUTPUTS = 21
LEVEL_UNIT_DB = 10.0
DELAY_SECONDS = 0.02
"""From a hit to the end of the frame that reports it."""
MEMORY = 64
SHORTEST_GAP_FRAMES = 4

_LIVE_THRESHOLD = 0.4
_LOUDEST_DB, _STEPS_PER_DB = -3.0, 2.2


class Hit(NamedTuple):
    time: float
    key: int
    velocity: int


def velocity_at(level: float) -> int:
    """From the absolute level in dB, as for pitched notes, so that it follows the playing."""
    return max(1, min(127, round(127 + _STEPS_PER_DB * (level - _LOUDEST_DB))))


def least_log_odds(threshold: float, sensitivity: float) -> float:
    """`threshold` is the probability that makes a hit at the usual sensitivity of 0.5."""
    return log(threshold / (1 - threshold)) + 4 * (0.5 - sensitivity)


def read_hit(outputs: np.ndarray, family: int, frame: float, peak: float) -> Hit:
    """The hit of a family that a frame's outputs report."""
    members = MEMBERS[family]
    key = KEYS[members][int(outputs[CHOICES][members].argmax())]
    level = peak + LEVEL_UNIT_DB * float(outputs[LEVELS][family])
    return Hit(max(0.0, (frame + 1) * FRAME_SECONDS - DELAY_SECONDS), key, velocity_at(level))


class KitListener:
    """Reports a hit in the first frame that is sure enough of it."""

    def __init__(self, weights: Weights, sensitivity: float) -> None:
        self._contrast = Contrast()
        self._layers = layers(weights, "first", "second", "onward", "live_head", "live_out")
        self._results = tuple(np.zeros((TILE_ROWS, len(layer) * TILE_COLUMNS), np.float32) for layer in self._layers)
        self._both = np.zeros((TILE_ROWS, len(weights["second.bias"]) + MEMORY), np.float32)
        self._inputs = np.zeros((TILE_ROWS, FEATURES), np.float32)
        self._hidden, self._cell = np.zeros((2, 1, MEMORY), np.float32)
        self._threshold = least_log_odds(_LIVE_THRESHOLD, sensitivity)
        self._frame = -1
        self._last_hit = [-SHORTEST_GAP_FRAMES] * len(FAMILIES)
        self._was_above = [False] * len(FAMILIES)

    def process(self, levels: np.ndarray) -> list[Hit]:
        """Take one frame of band levels, shaped (1, BANDS)."""
        self._frame += 1
        features, peaks = self._contrast.process(levels)
        self._inputs[:1] = features
        _live_step(self._inputs, self._layers, self._results, self._both, self._hidden, self._cell)
        outputs = self._results[-1][0]
        hits = []
        for family, odds in enumerate(outputs[ONSETS].tolist()):
            above = odds > self._threshold
            if above and not self._was_above[family] and self._frame - self._last_hit[family] >= SHORTEST_GAP_FRAMES:
                hits.append(read_hit(outputs, family, self._frame, float(peaks[0])))
                self._last_hit[family] = self._frame
            self._was_above[family] = above
        return hits


@in_place
def _live_step(
    inputs: np.ndarray, packed: tuple, results: tuple, both: np.ndarray, hidden: np.ndarray, cell: np.ndarray
) -> None:
    """One kernel, since calling each layer from Python would cost nearly as much as running it.

    `results` has room for each layer's outputs, and `both` for what was heard beside the LSTM's hidden state.
    """
    first, second, onward, head, out = packed
    rough, heard, gates, mixed, outputs = results
    rectified, linear = flag(True), flag(False)
    dense_into(inputs, first, rectified, rough)
    dense_into(rough, second, rectified, heard)
    copy(heard[0], both[0])
    dense_into(both, onward, linear, gates)
    apply_gates(gates[:1], hidden, cell)
    copy(hidden[0], both[0, heard.shape[1] :])
    dense_into(both, head, rectified, mixed)
    dense_into(mixed, out, linear, outputs)


def with_hindsight(weights: Weights, features: np.ndarray) -> np.ndarray:
    """The outputs for stretches that are heard side by side: from (frames, stretches, FEATURES) to (…, OUTPUTS).

    The number of stretches is a multiple of TILE_ROWS.
    """
    first, second, onward, backward, head, out = layers(weights, "first", "second", "onward", "backward", "head", "out")
    hidden, cell = np.zeros((2, features.shape[1], MEMORY), np.float32)
    so_far = []
    for frame in features:
        heard = dense(dense(frame, first, True), second, True)
        lstm_step(heard, onward, hidden, cell)
        so_far.append(beside(heard, hidden))
    hidden, cell = np.zeros((2, features.shape[1], MEMORY), np.float32)
    outputs = []
    for known in reversed(so_far):
        lstm_step(known, backward, hidden, cell)
        outputs.append(dense(dense(beside(known, hidden), head, True), out, False))
    return np.stack(outputs[::-1])[..., :OUTPUTS]

"""The learned tracker's networks. All their weights are shared by every pitch.

A tiny scout looks at all 88 pitches. Only those that it finds plausible go through the recurrent network,
which says whether each is sounding and how many frames ago it began. For files, a second recurrent network
reads the first one's states backwards in time and answers again.
"""

from typing import NamedTuple

import numpy as np

from ...core.kernels.arithmetic import copy, fast_exp, sigmoid
from ...core.kernels.compiler import f32, kernel
from ...core.kernels.layers import TILE_ROWS, beside, dense, layers, lstm_step
from ...core.models.weights import Weights
from ...core.pitch import PITCHES
from .features import ENTRIES, POLYPHONY, SCOUT_VIEW, SOUNDING, STARTING, TRACKER_VIEW, gather

AGES = 20
"""The frames for which an onset is remembered. The outputs are these ages, "no onset", and "sounding"."""
WATCHED = 20
"""The most pitches that go through the recurrent network in one frame."""

_PLAUSIBLE, _IMPLAUSIBLE, _PATIENCE = 0.45, 0.2, 0.8

Trace = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The watched pitches of one frame, their states, and every pitch's chance of sounding."""


class Belief(NamedTuple):
    """Probabilities for each pitch, valid until the next frame."""

    sounding: np.ndarray
    began: np.ndarray
    """That the latest note began so many frames ago, (PITCHES, AGES)."""


def _memory(lstm: np.ndarray) -> np.ndarray:
    """Hidden and cell states for each pitch."""
    return np.zeros((2, PITCHES, lstm.shape[0] * lstm.shape[2] // 4), np.float32)


def _no_belief() -> Belief:
    return Belief(np.zeros(PITCHES, np.float32), np.zeros((PITCHES, AGES), np.float32))


class Network:
    """The causal networks. After `process`, `trace` holds what Hindsight needs of the frame."""

    def __init__(self, weights: Weights) -> None:
        self._scout = layers(weights, "scout1", "scout2", "scout3")
        self._layers = layers(weights, "input1", "input2", "forwards", "merge", "answer")
        self._belief = _no_belief()
        summary = np.zeros((PITCHES, len(weights["input2.bias"]) + len(weights["merge.bias"])), np.float32)
        self._state = np.zeros(PITCHES, np.float32), _memory(self._layers[2]), summary, *self._belief

    def process(self, planes: np.ndarray) -> Belief:
        _advance(planes, self._scout, self._layers, SCOUT_VIEW, TRACKER_VIEW, self._state)
        return self._belief

    @property
    def trace(self) -> Trace:
        pitches = self._state[0].nonzero()[0]
        return pitches, self._state[2][pitches], self._belief.sounding.copy()


def hindsight(weights: Weights, traces: list[Trace]) -> list[Belief]:
    """A belief for each trace, given those after it too. The last half second's are less sure."""
    packed = layers(weights, "backwards", "remerge", "reanswer")
    memory, beliefs = _memory(packed[0]), [_no_belief() for _ in traces]
    for (pitches, summary, causal), belief in zip(reversed(traces), reversed(beliefs)):
        _look_back(pitches, summary, packed, memory, *belief)
        # Looking back, being watched seems like sounding; the causal belief has no such bias.
        belief.sounding[:] = (belief.sounding + causal) / 2
    return beliefs


@kernel
def scout(planes: np.ndarray, packed: tuple, view: np.ndarray) -> None:
    """Fill in the scout's planes."""
    logits = dense(
        dense(dense(gather(planes, view, np.arange(PITCHES)), packed[0], True), packed[1], True), packed[2], False
    )
    for p in range(PITCHES):
        planes[SOUNDING + p], planes[STARTING + p] = sigmoid(logits[p, 0]), sigmoid(logits[p, 1])
    planes[POLYPHONY] = min(1, planes[SOUNDING : SOUNDING + PITCHES].sum() / 16)
    planes[ENTRIES] = min(1, planes[STARTING : STARTING + PITCHES].sum() / 16)


@kernel
def attention(before: float, claim: float) -> float:
    """A running mean of a pitch's claim to be a note, or 0 while it is not worth watching."""
    if claim > _PLAUSIBLE:
        before = max(before, 0.5)
    now = _PATIENCE * before + (1 - _PATIENCE) * claim
    return now if before and now > _IMPLAUSIBLE else 0.0


@kernel
def _whole_tiles(pitches: np.ndarray) -> np.ndarray:
    """The pitches, with the last one repeated up to a multiple of TILE_ROWS."""
    rows = np.full(len(pitches) + -len(pitches) % TILE_ROWS, pitches[-1])
    copy(pitches, rows)
    return rows


@kernel
def _rows(matrix: np.ndarray, rows: np.ndarray) -> np.ndarray:
    out = np.empty((len(rows), matrix.shape[1]), np.float32)
    for i in range(len(rows)):
        copy(matrix[rows[i]], out[i])
    return out


@kernel
def _recur(inputs: np.ndarray, packed: np.ndarray, memory: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Step the LSTM of these pitches and return its output. All other pitches forget."""
    hidden, cell = _rows(memory[0], rows), _rows(memory[1], rows)
    lstm_step(inputs, packed, hidden, cell)
    memory.fill(0)
    for i in range(len(rows)):
        copy(hidden[i], memory[0, rows[i]])
        copy(cell[i], memory[1, rows[i]])
    return hidden


@kernel
def _believe(logits: np.ndarray, pitches: np.ndarray, sounding: np.ndarray, began: np.ndarray) -> None:
    for i in range(len(pitches)):
        p, total = pitches[i], f32(1)
        for age in range(AGES):
            began[p, age] = fast_exp(min(logits[i, age] - logits[i, AGES], f32(40)))
            total += began[p, age]
        for age in range(AGES):
            began[p, age] /= total
        sounding[p] = sigmoid(logits[i, AGES + 1])


@kernel
def _advance(
    planes: np.ndarray, scout_layers: tuple, packed: tuple, scout_view: np.ndarray, view: np.ndarray, state: tuple
) -> None:
    watch, memory, summary, sounding, began = state
    scout(planes, scout_layers, scout_view)
    claim = np.empty(PITCHES, np.float32)
    for p in range(PITCHES):
        claim[p] = max(planes[SOUNDING + p], planes[STARTING + p], sounding[p])
        watch[p] = attention(watch[p], claim[p])
    pitches = np.flatnonzero(watch)
    for _ in range(len(pitches) - WATCHED):
        weakest = pitches[np.argmin(claim[pitches])]
        watch[weakest], claim[weakest] = 0, 2
    pitches = np.flatnonzero(watch)
    sounding.fill(0)
    began.fill(0)
    if len(pitches) == 0:
        memory.fill(0)
        return
    rows = _whole_tiles(pitches)
    seen = dense(dense(gather(planes, view, rows), packed[0], True), packed[1], True)
    merged = dense(beside(seen, _recur(seen, packed[2], memory, rows)), packed[3], True)
    _believe(dense(merged, packed[4], False), pitches, sounding, began)
    for i in range(len(pitches)):
        copy(seen[i], summary[pitches[i]])
        copy(merged[i], summary[pitches[i], seen.shape[1] :])


@kernel
def _look_back(
    pitches: np.ndarray, summary: np.ndarray, packed: tuple, memory: np.ndarray, sounding: np.ndarray, began: np.ndarray
) -> None:
    if len(pitches) == 0:
        memory.fill(0)
        return
    inputs = _rows(summary, _whole_tiles(np.arange(len(pitches))))
    merged = dense(beside(inputs, _recur(inputs, packed[0], memory, _whole_tiles(pitches))), packed[1], True)
    _believe(dense(merged, packed[2], False), pitches, sounding, began)

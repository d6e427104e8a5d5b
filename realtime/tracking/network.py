"""The learned tracker. A cell is one watched pitch in one frame, and all cells share the weights.

A cell's inputs go through a stack of blocks. In each, the cell keeps a gated running mean of its own past, and hears
from the cells of the same frame that could explain its partials, or whose partials it could explain. The last block
says whether the pitch is sounding, how many frames ago it began, and whether by a glide. For files, two more blocks
run backwards in time and answer again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.kernels.arithmetic import copy, fast_exp, larger, sigmoid
from ...core.kernels.compiler import f32, in_place
from ...core.kernels.layers import TILE_ROWS, dense, layers
from ...core.models.weights import Weights
from ...core.pitch import PITCHES
from .views import TRACKER_VIEW, gather

AGES = 20
"""The frames for which an onset is remembered."""
NO_ONSET, SOUNDS, GLIDED, OUTPUTS = range(AGES, AGES + 4)
"""The outputs after the ages."""
WIDTH, MEMORY, MESSAGE = 96, 64, 16
FORWARDS, BACKWARDS = ("past1", "past2", "past3"), ("future1", "future2")

_HEARD_FROM = {**dict.fromkeys((-12, -2, -1, 1, 2, 12), 8), **dict.fromkeys((-28, -24, -19, -7, -5, 7, 19, 24), 4)}
INTERVALS, NUMBERS_HEARD = np.array(list(_HEARD_FROM)), np.array(list(_HEARD_FROM.values()))
"""The cells that a cell hears from, and how much of each one's message."""
NEIGHBOURS_AT = WIDTH + MEMORY
POOL_AT = NEIGHBOURS_AT + int(NUMBERS_HEARD.sum())
CONTEXT = POOL_AT + MESSAGE
POOLING = 0.25


class Belief(NamedTuple):
    """Probabilities for each watched pitch of one frame."""

    pitches: np.ndarray
    """Their indices, rising. Any other pitch is silent."""
    odds: np.ndarray
    """A row for each: that its latest note began each of AGES frames ago, then NO_ONSET, SOUNDS and GLIDED."""


SILENCE = Belief(np.zeros(0, np.int64), np.zeros((0, OUTPUTS), np.float32))


class Trace(NamedTuple):
    """What hindsight needs of one frame."""

    belief: Belief
    cells: np.ndarray


NO_CELLS = np.zeros((0, WIDTH), np.float32)


class _Block:
    def __init__(self, weights: Weights, name: str) -> None:
        self._gates, self._mix, self._change = layers(weights, f"{name}_gates", f"{name}_mix", f"{name}_change")
        self._memory = np.zeros((PITCHES, MEMORY), np.float32)
        self._watched = np.full(PITCHES, -1)

    def process(self, cells: np.ndarray, pitches: np.ndarray, edges: np.ndarray) -> None:
        """Change the cells of some frames in place. Frame t has the rows from edges[t] to edges[t + 1]."""
        context = np.empty((len(cells), CONTEXT), np.float32)
        context[edges[-1] :] = 0
        gather_context(cells, dense(cells, self._gates, False), pitches, edges, self._memory, self._watched, context)
        cells += dense(dense(context, self._mix, True), self._change, False)

    def forget(self) -> None:
        self._watched.fill(-1)


class Network:
    """The causal network."""

    def __init__(self, weights: Weights) -> None:
        self._input1, self._input2, self._answer = layers(weights, "input1", "input2", "answer")
        self._blocks = [_Block(weights, name) for name in FORWARDS]
        self._rows, self._edges = np.zeros(PITCHES, np.int64), np.zeros(2, np.int64)

    def process(self, planes: np.ndarray, pitches: np.ndarray) -> Trace:
        count = self._edges[1] = len(pitches)
        if not count:
            for block in self._blocks:
                block.forget()
            return Trace(SILENCE, NO_CELLS)
        self._rows[:count] = pitches
        inputs = gather(planes, TRACKER_VIEW, self._rows[: _whole_tiles(count)])
        cells = dense(dense(inputs, self._input1, True), self._input2, False)
        for block in self._blocks:
            block.process(cells, pitches, self._edges)
        return Trace(Belief(pitches, _odds(dense(cells, self._answer, False), count)), cells[:count])


class Hindsight:
    def __init__(self, weights: Weights) -> None:
        self._blocks = [_Block(weights, name) for name in BACKWARDS]
        [self._answer] = layers(weights, "second_answer")

    def process(self, traces: Sequence[Trace]) -> list[Belief]:
        """A belief for each frame, given those after it too. The last half second's are less sure."""
        backwards = traces[::-1]
        edges = np.cumsum([0, *(len(trace.cells) for trace in backwards)])
        pitches = np.concatenate([SILENCE.pitches, *(trace.belief.pitches for trace in backwards)])
        padding = np.zeros((_whole_tiles(len(pitches)) - len(pitches), WIDTH), np.float32)
        cells = np.concatenate([*(trace.cells for trace in backwards), padding])
        for block in self._blocks:
            block.forget()
            block.process(cells, pitches, edges)
        odds = _odds(dense(cells, self._answer, False), len(pitches))
        spans = zip(edges.tolist(), edges[1:].tolist())
        return [Belief(pitches[first:last], odds[first:last]) for first, last in spans][::-1]


def _whole_tiles(rows: int) -> int:
    return rows + -rows % TILE_ROWS


@in_place
def gather_context(
    cells: np.ndarray,
    gates: np.ndarray,
    pitches: np.ndarray,
    edges: np.ndarray,
    memory: np.ndarray,
    watched: np.ndarray,
    out: np.ndarray,
) -> None:
    """For each cell: itself, its memory, its neighbours' messages, and the sum of all the frame's messages.

    A row of `gates` holds the logits of how much to keep, what to remember, and the message. `watched` holds each
    pitch's row in the latest frame, or -1; a pitch that was not watched then starts with no memory.
    """
    for frame in range(len(edges) - 1):
        for row in range(edges[frame], edges[frame + 1]):
            own, remembered, kept = gates[row], memory[pitches[row]], f32(watched[pitches[row]] >= 0)
            for k in range(MEMORY):
                remembered[k] = own[MEMORY + k] + sigmoid(own[k]) * (kept * remembered[k] - own[MEMORY + k])
                out[row, WIDTH + k] = remembered[k]
            copy(cells[row], out[row])
        for p in range(PITCHES):
            watched[p] = -1
        for row in range(edges[frame], edges[frame + 1]):
            watched[pitches[row]] = row
        for row in range(edges[frame], edges[frame + 1]):
            heard, at = out[row], NEIGHBOURS_AT
            for k in range(NEIGHBOURS_AT, CONTEXT):
                heard[k] = 0
            for which in range(len(INTERVALS)):
                other = pitches[row] + INTERVALS[which]
                if 0 <= other < PITCHES and watched[other] >= 0:
                    for k in range(NUMBERS_HEARD[which]):
                        heard[at + k] = gates[watched[other], 2 * MEMORY + k]
                at += NUMBERS_HEARD[which]
            for other in range(edges[frame], edges[frame + 1]):
                for k in range(MESSAGE):
                    heard[POOL_AT + k] += f32(POOLING) * larger(gates[other, 2 * MEMORY + k], f32(0))


def _odds(logits: np.ndarray, count: int) -> np.ndarray:
    odds = np.empty((count, OUTPUTS), np.float32)
    _normalise(logits, odds)
    return odds


@in_place
def _normalise(logits: np.ndarray, odds: np.ndarray) -> None:
    for row in range(len(odds)):
        total = f32(0)
        for age in range(AGES + 1):
            odds[row, age] = fast_exp(logits[row, age] - logits[row, NO_ONSET])
            total += odds[row, age]
        for age in range(AGES + 1):
            odds[row, age] /= total
        odds[row, SOUNDS], odds[row, GLIDED] = sigmoid(logits[row, SOUNDS]), sigmoid(logits[row, GLIDED])

"""The learned tracker. A cell is one watched pitch in one frame, and all cells share the weights.

A cell's inputs go through a stack of blocks. In each, the cell keeps a gated running mean of its own past, and hears
from the cells of the same frame that could explain its partials, or whose partials it could explain. The last block
says whether the pitch is sounding, how many frames ago it began, and whether by a glide. For files, two more blocks
run backwards in time and answer again.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...core.kernels.arithmetic import copy, fast_exp, larger, sigmoid
from ...core.kernels.compiler import f32, flag, in_place, subroutine
from ...core.kernels.layers import dense_into, layers, room_for, whole_tiles
from ...core.models.weights import Weights
from ...core.pitch import PITCHES
from .views import TRACKER_VIEW, Reader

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

_FRAMES_AT_ONCE = 24  # of hindsight, whose cells then stay in the cache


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


class _Blocks:
    """Some blocks and the layer that answers after them. One kernel runs them all: a call costs as much as a layer."""

    def __init__(self, weights: Weights, names: tuple[str, ...], answer: str) -> None:
        parts = (layers(weights, *(f"{name}_{part}" for name in names)) for part in ("gates", "mix", "change"))
        self._layers = *map(np.stack, parts), *layers(weights, answer)
        self._memory = np.zeros((len(names), PITCHES, MEMORY), np.float32)
        self._watched = np.full((len(names), PITCHES), -1)
        self._room = self._room_for(0)

    def process(self, cells: np.ndarray, pitches: np.ndarray, edges: np.ndarray) -> np.ndarray:
        """Change the cells of some frames in place, and give their odds. Frame t has the rows from edges[t] on."""
        if len(cells) > len(self._room[0]):
            self._room = self._room_for(len(cells))
        odds = np.empty((len(pitches), OUTPUTS), np.float32)
        _run(cells, pitches, edges, odds, self._layers, self._memory, self._watched, self._room)
        return odds

    def forget(self) -> None:
        self._watched.fill(-1)

    def _room_for(self, rows: int) -> tuple[np.ndarray, ...]:
        gates, mix, change, answer = self._layers
        outputs = (room_for(packed, rows) for packed in (gates[0], mix[0], change[0], answer))
        return np.zeros((rows, CONTEXT), np.float32), *outputs


class Network:
    """The causal network."""

    def __init__(self, weights: Weights) -> None:
        self._reader = Reader(TRACKER_VIEW, *layers(weights, "input1", "input2"), rectified=False)
        self._blocks, self._edges = _Blocks(weights, FORWARDS, "answer"), np.zeros(2, np.int64)

    def process(self, planes: np.ndarray, pitches: np.ndarray) -> Trace:
        count = self._edges[1] = len(pitches)
        if not count:
            self._blocks.forget()
            return Trace(SILENCE, NO_CELLS)
        cells = np.empty((whole_tiles(count), WIDTH), np.float32)
        self._reader.process(planes, pitches, cells)
        return Trace(Belief(pitches, self._blocks.process(cells, pitches, self._edges)), cells[:count])


class Hindsight:
    def __init__(self, weights: Weights) -> None:
        self._blocks = _Blocks(weights, BACKWARDS, "second_answer")

    def process(self, traces: Sequence[Trace]) -> list[Belief]:
        """A belief for each frame, given those after it too. The last half second's are less sure."""
        self._blocks.forget()
        backwards = traces[::-1]
        pieces = (backwards[at : at + _FRAMES_AT_ONCE] for at in range(0, len(traces), _FRAMES_AT_ONCE))
        return [belief for piece in pieces for belief in self._believe(piece)][::-1]

    def _believe(self, traces: Sequence[Trace]) -> list[Belief]:
        edges = np.cumsum([0, *(len(trace.cells) for trace in traces)])
        pitches = np.concatenate([trace.belief.pitches for trace in traces])
        padding = np.zeros((whole_tiles(len(pitches)) - len(pitches), WIDTH), np.float32)
        odds = self._blocks.process(np.concatenate([*(trace.cells for trace in traces), padding]), pitches, edges)
        return [Belief(pitches[first:last], odds[first:last]) for first, last in pairwise(edges.tolist())]


@in_place
def _run(
    cells: np.ndarray,
    pitches: np.ndarray,
    edges: np.ndarray,
    odds: np.ndarray,
    packed: tuple,
    memory: np.ndarray,
    watched: np.ndarray,
    room: tuple,
) -> None:
    (to_gates, to_mix, to_change, to_answer), rows = packed, len(cells)
    context, gates, mixed, change, logits = room
    for block in range(len(memory)):
        dense_into(cells, to_gates[block], flag(False), gates[:rows])
        gather_context(cells, gates, pitches, edges, memory[block], watched[block], context)
        dense_into(context[:rows], to_mix[block], flag(True), mixed[:rows])
        dense_into(mixed[:rows], to_change[block], flag(False), change[:rows])
        for row in range(len(pitches)):
            for k in range(WIDTH):
                cells[row, k] += change[row, k]
    dense_into(cells, to_answer, flag(False), logits[:rows])
    _normalise(logits, odds)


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


@subroutine
def _normalise(logits: np.ndarray, odds: np.ndarray) -> None:
    for row in range(len(odds)):
        total = f32(0)
        for age in range(AGES + 1):
            odds[row, age] = fast_exp(logits[row, age] - logits[row, NO_ONSET])
            total += odds[row, age]
        for age in range(AGES + 1):
            odds[row, age] /= total
        odds[row, SOUNDS], odds[row, GLIDED] = sigmoid(logits[row, SOUNDS]), sigmoid(logits[row, GLIDED])

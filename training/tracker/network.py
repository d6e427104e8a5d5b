"""The tracker in torch. Its memory and messages are the engine's own kernel, with the gradient written out here."""

from typing import Any, NamedTuple

import numba
import numpy as np
import torch
from sostenuto.core.kernels.arithmetic import sigmoid
from sostenuto.core.pitch import PITCHES
from sostenuto.realtime.tracking.network import (
    BACKWARDS,
    CONTEXT,
    FORWARDS,
    INTERVALS,
    MEMORY,
    MESSAGE,
    NEIGHBOURS_AT,
    NUMBERS_HEARD,
    OUTPUTS,
    POOL_AT,
    POOLING,
    WIDTH,
    gather_context,
)
from torch import nn

from ..fitting import Standardised


class Stretch(NamedTuple):
    """Some frames of one clip, as rows of a batch."""

    edges: np.ndarray
    """Frame t has the rows from edges[t] to edges[t + 1]."""
    memory: np.ndarray
    """Each block's, (blocks, PITCHES, MEMORY). This and `watched` are carried on to the end of the stretch."""
    watched: np.ndarray

    @classmethod
    def fresh(cls, edges: np.ndarray, blocks: int = len(FORWARDS)) -> "Stretch":
        return cls(edges, np.zeros((blocks, PITCHES, MEMORY), np.float32), np.full((blocks, PITCHES), -1))


@numba.njit(fastmath=True, error_model="numpy")
def _context_gradient(
    gates: np.ndarray, context: np.ndarray, pitches: np.ndarray, edges: np.ndarray, pull: np.ndarray, out: np.ndarray
) -> None:
    """The gradient of `gather_context` at the gates, from `pull`, its gradient at the context."""
    carried, pool = np.zeros((PITCHES, MEMORY), np.float32), np.zeros(MESSAGE, np.float32)
    rows, later = np.full(PITCHES, -1), np.full(PITCHES, -1)
    for frame in range(len(edges) - 2, -1, -1):
        rows, later = later, rows
        rows[:], pool[:] = -1, 0
        for row in range(edges[frame], edges[frame + 1]):
            rows[pitches[row]] = row
            for k in range(MESSAGE):
                pool[k] += np.float32(POOLING) * pull[row, POOL_AT + k]
        for row in range(edges[frame], edges[frame + 1]):
            own, gradient, carry = gates[row], out[row], carried[pitches[row]]
            memory, direct = context[row, WIDTH:], pull[row, WIDTH:]
            goes_on = np.float32(later[pitches[row]] >= 0)
            for k in range(MEMORY):
                keep, total = sigmoid(own[k]), direct[k] + goes_on * carry[k]
                gradient[MEMORY + k] = total * (np.float32(1) - keep)
                gradient[k], carry[k] = gradient[MEMORY + k] * (memory[k] - own[MEMORY + k]), total * keep
            for k in range(MESSAGE):
                gradient[2 * MEMORY + k] = pool[k] * (own[2 * MEMORY + k] > 0)
        for row in range(edges[frame], edges[frame + 1]):
            at = NEIGHBOURS_AT
            for which in range(len(INTERVALS)):
                other = pitches[row] + INTERVALS[which]
                if 0 <= other < PITCHES and rows[other] >= 0:
                    for k in range(NUMBERS_HEARD[which]):
                        out[rows[other], 2 * MEMORY + k] += pull[row, at + k]
                at += NUMBERS_HEARD[which]


class Context(torch.autograd.Function):
    @staticmethod
    def forward(
        saved: Any, cells: torch.Tensor, gates: torch.Tensor, pitches: np.ndarray, stretches: list[Stretch], block: int
    ) -> torch.Tensor:
        context = torch.empty(len(cells), CONTEXT, dtype=torch.float32)
        arrays = cells.detach().numpy(), gates.detach().numpy(), pitches
        for edges, memory, watched in stretches:
            gather_context(*arrays, edges, memory[block], watched[block], context.numpy())
        saved.save_for_backward(gates, context)
        saved.pitches, saved.stretches = pitches, stretches
        return context

    @staticmethod
    def backward(saved: Any, pull: torch.Tensor) -> tuple:
        gates, context = (tensor.detach().numpy() for tensor in saved.saved_tensors)
        gradient = torch.empty(gates.shape)
        for stretch in saved.stretches:
            _context_gradient(gates, context, saved.pitches, stretch.edges, pull.contiguous().numpy(), gradient.numpy())
        return pull[:, :WIDTH], gradient, None, None, None


class Tracker(nn.Module):
    def __init__(self, sample: np.ndarray) -> None:
        super().__init__()
        self.input1, self.input2 = Standardised(sample, 128), nn.Linear(128, WIDTH)
        for name in (*FORWARDS, *BACKWARDS):
            gates = nn.Linear(WIDTH, 2 * MEMORY + MESSAGE)
            gates.bias.data[:MEMORY] = torch.linspace(-2, 3.5, MEMORY)  # memories from one frame to a third of a second
            self.add_module(f"{name}_gates", gates)
            self.add_module(f"{name}_mix", nn.Linear(CONTEXT, WIDTH))
            self.add_module(f"{name}_change", nn.Linear(WIDTH, WIDTH))
        self.answer, self.second_answer = nn.Linear(WIDTH, OUTPUTS), nn.Linear(WIDTH, OUTPUTS)

    def forward(self, inputs: torch.Tensor, pitches: np.ndarray, stretches: list[Stretch]) -> list[torch.Tensor]:
        """The causal logits, and those with hindsight."""
        cells = self._blocks(FORWARDS, self.input2(self.input1(inputs).relu_()), pitches, stretches)
        reversed_stretches = [Stretch.fresh(len(cells) - each.edges[::-1], len(BACKWARDS)) for each in stretches]
        later = self._blocks(BACKWARDS, cells.flip(0), pitches[::-1].copy(), reversed_stretches)
        return [self.answer(cells), self.second_answer(later).flip(0)]

    def _blocks(
        self, names: tuple[str, ...], cells: torch.Tensor, pitches: np.ndarray, stretches: list[Stretch]
    ) -> torch.Tensor:
        for block, name in enumerate(names):
            gates, mix, change = (self.get_submodule(f"{name}_{part}") for part in ("gates", "mix", "change"))
            cells = change(mix(Context.apply(cells, gates(cells), pitches, stretches, block)).relu_()).add_(cells)
        return cells

"""Optimal spectral transportation (Flamary, Févotte, Courty and Emiya, 2016), and the PLCA baseline."""

from functools import cache

import numpy as np

from ...core.kernels.arithmetic import fast_exp, larger
from ...core.kernels.compiler import f32, i64, in_place, kernel, subroutine
from ...core.pitch import LOWEST, PITCHES
from ..spectrum.cqt import BIN_PITCHES

ENTROPY = 0.12
GROUP = 0.25

_HARMONICS = 12
_HARMONIC_PENALTY = 0.12
_NOISE_COST = 0.9
_GROUP_PASSES = 3
_PLCA_ITERATIONS = 4


@cache
def harmonic_cost() -> np.ndarray:
    """The cost (BINS, PITCHES + 1) of carrying a bin to a note, or to noise in the last column.

    It is the least, over harmonics q, of the squared distance in semitones plus a penalty. The penalty grows
    with q, or all the sub-harmonics of a bin would tie.
    """
    q = np.arange(1, _HARMONICS + 1)
    partials = LOWEST + np.arange(PITCHES)[:, None] + 12 * np.log2(q)
    costs = ((BIN_PITCHES[:, None, None] - partials) ** 2 + _HARMONIC_PENALTY * np.log2(q)).min(axis=2)
    return np.c_[costs, np.full(len(costs), _NOISE_COST)]


class OST:
    """Minimises ⟨T, C⟩ + λe Σ t log t + λg Σ_k ‖t_k‖₁^½ over plans T whose rows sum to the spectrum.

    `entropy` is λe and `group` is λg; either may be zero, which gives the four forms. The group term is
    majorised by its tangent for `passes` rounds.
    """

    def __init__(
        self, *, entropy: float = 0.0, group: float = 0.0, cost: np.ndarray | None = None, passes: int = _GROUP_PASSES
    ) -> None:
        cost = harmonic_cost() if cost is None else cost
        self._entropy, self._group, self._passes = entropy, group, passes if group else 0
        self._cost = np.ascontiguousarray(cost, np.float32)
        if entropy:
            affinity = np.exp((cost.min(axis=1, keepdims=True) - cost) / entropy)
            self._affinity = np.ascontiguousarray(np.where(affinity > 1e-12, affinity, 0).T, np.float32)
            self._soft_labels = self._affinity / self._affinity.sum(axis=0)
            self._ratio = np.zeros(len(cost), np.float32)

    def process(self, magnitudes: np.ndarray) -> np.ndarray:
        """The share of the spectrum that each column of the cost receives; the shares sum to one."""
        if self._entropy:
            return self._soft_transport(magnitudes)
        return _hard_transport(magnitudes, self._cost, self._group, self._passes)

    def _soft_transport(self, magnitudes: np.ndarray) -> np.ndarray:
        shares, strength = np.empty(len(self._affinity), np.float32), self._group / self._entropy
        _transport(magnitudes, self._soft_labels, self._affinity, strength, self._passes, self._ratio, shares)
        return shares


class PLCA:
    """Minimises KL(v | W h) by EM, from the last frame's answer. `templates` is (notes, BINS), in magnitudes."""

    def __init__(self, templates: np.ndarray, *, iterations: int = _PLCA_ITERATIONS) -> None:
        self._by_note = np.ascontiguousarray(templates / templates.sum(axis=1, keepdims=True), np.float32)
        self._iterations = iterations
        self._activations = np.full(len(templates), 1 / len(templates), np.float32)

    def process(self, magnitudes: np.ndarray) -> np.ndarray:
        """The share of the spectrum that each template explains."""
        start = self._activations + f32(0.05 / len(self._activations))  # EM cannot raise a zero
        self._activations = _expect_maximise(magnitudes, self._by_note, start, self._iterations)
        return self._activations


def _expect_maximise(magnitudes: np.ndarray, by_note: np.ndarray, weights: np.ndarray, iterations: int) -> np.ndarray:
    """Divide each bin among the notes in proportion to weight × `by_note`, and sum what each note gets."""
    shares = weights.copy()
    _iterate(magnitudes, by_note, iterations, np.empty(len(magnitudes), np.float32), shares)
    return shares


@in_place
def _iterate(
    magnitudes: np.ndarray, by_note: np.ndarray, iterations: int, ratio: np.ndarray, shares: np.ndarray
) -> None:
    whole = f32(1e-20)
    for b in range(len(ratio)):
        whole += magnitudes[b]
    for _ in range(iterations):
        for b in range(len(ratio)):
            ratio[b] = 1e-20
        for note in range(len(shares)):
            share = shares[note]
            for b in range(len(ratio)):
                ratio[b] += share * by_note[note, b]
        for b in range(len(ratio)):
            ratio[b] = magnitudes[b] / whole / ratio[b]
        for note in range(len(shares)):
            total = f32(0)
            for b in range(len(ratio)):
                total += ratio[b] * by_note[note, b]
            shares[note] *= total


@in_place
def _transport(
    magnitudes: np.ndarray,
    soft_labels: np.ndarray,
    affinity: np.ndarray,
    strength: float,
    passes: int,
    ratio: np.ndarray,
    shares: np.ndarray,
) -> None:
    """The entropic plan is a fixed soft labelling of the bins. Each pass for the group term reweighs it."""
    whole = f32(1e-20)
    for note in range(len(shares)):
        total = f32(0)
        for b in range(len(ratio)):
            total += magnitudes[b] * soft_labels[note, b]
        shares[note], whole = total, whole + total
    for note in range(len(shares)):
        shares[note] /= whole
    for _ in range(passes):
        _reweigh(shares, strength)
        _iterate(magnitudes, affinity, i64(1), ratio, shares)


@subroutine
def _reweigh(shares: np.ndarray, strength: float) -> None:
    """Turn each share into the weight that the group term's tangent gives its note."""
    for note in range(len(shares)):
        shares[note] = fast_exp(larger(f32(-0.5 * strength) / np.sqrt(shares[note] + f32(1e-12)), f32(-30)))


@kernel
def _hard_transport(magnitudes: np.ndarray, cost: np.ndarray, group: float, passes: int) -> np.ndarray:
    spectrum = magnitudes / (magnitudes.sum() + f32(1e-20))
    toll, shares = np.zeros(cost.shape[1], np.float32), np.zeros(cost.shape[1], np.float32)
    for _ in range(passes + 1):
        shares[:] = 0
        for i in range(len(cost)):
            best, least = 0, np.inf
            for k in range(len(toll)):
                if cost[i, k] + toll[k] < least:
                    best, least = k, cost[i, k] + toll[k]
            shares[best] += spectrum[i]
        toll = f32(0.5 * group) / np.sqrt(shares + f32(1e-12))
    return shares

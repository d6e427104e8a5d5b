"""Bayesian group-sparse NMF (Chien and Hsieh, 2013), by Gibbs sampling with Metropolis-Hastings steps.

    X⁽ˡ⁾ = A_r S_r⁽ˡ⁾ + A_h⁽ˡ⁾ S_h⁽ˡ⁾ + E⁽ˡ⁾        (9)

The bases A_r are shared by every segment l and model what repeats; the bases A_h belong to one segment. The
conditionals are derived from equations 10 to 13; docs/methods.md gives them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from ...core.kernels.compiler import kernel

BURN_IN_SHARE = 0.2

# The shape and rate of the gamma hyperpriors, for data whose mean is near one.
SHAPE_PRIOR = 10.0, 10.0  # α and γ
RATE_PRIOR = 6.0, 6.0  # β and δ
NOISE_PRIOR = 3.0, 0.3  # the precisions Σ⁻¹
LAPLACE_PRIOR = 6.0, 6.0  # γ and δ, when they are not sampled


@dataclass
class State:
    """L segments, N bins and D bases, the first `shared` of which are the same in every segment."""

    shared: int
    bases: np.ndarray
    """A, (L, N, D)."""
    weights: list[np.ndarray]
    """S for each segment, transposed: (frames, D)."""
    precisions: np.ndarray
    """Σ⁻¹, (L, N)."""
    basis_shapes: np.ndarray
    """α, (L, D), and so are all that follow."""
    basis_rates: np.ndarray
    """β."""
    sparsity: np.ndarray
    """λ."""
    sparsity_shapes: np.ndarray
    """γ."""
    sparsity_rates: np.ndarray
    """δ."""

    @classmethod
    def starting_at(cls, shared: int, bases: np.ndarray, weights: list[np.ndarray]) -> "State":
        ones = np.ones((len(bases), bases.shape[2]))
        shapes, rates = LAPLACE_PRIOR
        return cls(
            shared, bases + 1e-6, weights, np.ones(bases.shape[:2]), *(ones * k for k in (1, 1, 1, shapes, rates))
        )


class Posterior(NamedTuple):
    shared: np.ndarray
    """The posterior mean of A_r S_r over all segments, (frames, N)."""
    individual: np.ndarray
    r_hat: float
    """Split R̂ of the log likelihood after burn-in. Near 1, the chain has settled."""


def sweep(state: State, segments: list[np.ndarray], prior: str, rng: Generator) -> float:
    """Draw every variable once, given segments of data (frames, N). Returns the log likelihood."""
    s = state
    for data, bases, weights, precisions, sparsity in zip(segments, s.bases, s.weights, s.precisions, s.sparsity):
        weighted = bases * precisions[:, None]
        _draw_weights(weights, bases.T @ weighted, data @ weighted - sparsity, rng)
    grams = np.array([weights.T @ weights for weights in s.weights])
    crosses = np.array([data.T @ weights for data, weights in zip(segments, s.weights)])
    _draw_bases(s.bases, s.shared, grams, crosses, s.precisions, s.basis_shapes, s.basis_rates, rng)

    frames = np.array([[len(data)] for data in segments])
    energy = np.array([np.einsum("kn,kn->n", data, data) for data in segments])
    errors = np.maximum(energy + (s.bases * (s.bases @ grams - 2 * crosses)).sum(axis=2), 0)
    s.precisions = rng.gamma(NOISE_PRIOR[0] + frames / 2, 1 / (NOISE_PRIOR[1] + errors / 2))

    s.basis_shapes, s.basis_rates = _draw_gamma_parameters(s.bases, s.basis_shapes, s.basis_rates, rng)
    for values in (s.basis_shapes, s.basis_rates):
        values[1:, : s.shared] = values[0, : s.shared]
    totals = np.array([weights.sum(axis=0) for weights in s.weights])
    s.sparsity = rng.gamma(s.sparsity_shapes + frames, 1 / (s.sparsity_rates + totals))
    if prior == "lsm":
        s.sparsity_shapes, s.sparsity_rates = _draw_gamma_parameters(
            s.sparsity[:, None], s.sparsity_shapes, s.sparsity_rates, rng
        )
    return float((frames * np.log(s.precisions / (2 * np.pi)) - s.precisions * errors).sum() / 2)


def sample(
    state: State, segments: list[np.ndarray], *, prior: str, sweeps: int, seed: int, progress: Callable[[float], None]
) -> Posterior:
    """The means are of the products A S, which unlike A and S do not change when a basis is rescaled."""
    rng, burn_in, trace = np.random.default_rng(seed), int(BURN_IN_SHARE * sweeps), []
    sums = [np.zeros((2, *data.shape)) for data in segments]
    kept = range(sweeps - 1, burn_in - 1, -max(1, sweeps // 100))
    for done in range(sweeps):
        trace.append(sweep(state, segments, prior, rng))
        if done in kept:
            for total, bases, weights in zip(sums, state.bases, state.weights):
                total[0] += weights[:, : state.shared] @ bases[:, : state.shared].T
                total[1] += weights[:, state.shared :] @ bases[:, state.shared :].T
        progress((done + 1) / sweeps)
    shared, individual = np.concatenate(sums, axis=1) / len(kept)
    return Posterior(shared, individual, split_r_hat(np.array(trace[burn_in:])))


def split_r_hat(trace: np.ndarray) -> float:
    """Gelman and Rubin's ratio between the two halves of one chain."""
    halves = trace[len(trace) % 2 :].reshape(2, -1)
    within = halves.var(axis=1, ddof=1).mean() + 1e-30
    return float(np.sqrt(1 - 1 / halves.shape[1] + halves.mean(axis=1).var(ddof=1) / within))


def _draw_gamma_parameters(
    values: np.ndarray, shapes: np.ndarray, rates: np.ndarray, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """For gamma variables (L, count, D): a random walk on the log shape with the rate integrated out, then the rate."""
    count, total, logs = values.shape[1], values.sum(axis=1), np.log(values).sum(axis=1)

    def density(shape: np.ndarray) -> np.ndarray:
        pooled = RATE_PRIOR[0] + count * shape
        evidence = shape * logs - count * gammaln(shape) + gammaln(pooled) - pooled * np.log(RATE_PRIOR[1] + total)
        return evidence + SHAPE_PRIOR[0] * np.log(shape) - SHAPE_PRIOR[1] * shape

    proposed = shapes * np.exp(rng.normal(0, 2 / np.sqrt(count + SHAPE_PRIOR[0]), shapes.shape))
    shapes = np.where(-rng.exponential(size=shapes.shape) < density(proposed) - density(shapes), proposed, shapes)
    return shapes, rng.gamma(RATE_PRIOR[0] + count * shapes, 1 / (RATE_PRIOR[1] + total))


@kernel
def truncated_normal(precision: float, pull: float, rng: Generator) -> float:
    """A draw from exp(pull x − precision x² / 2) on x > 0, by Robert's (1995) rejection sampler."""
    spread = 1 / np.sqrt(precision + 1e-200)
    edge = -pull * spread
    while edge < 0:
        draw = rng.standard_normal()
        if draw > edge:
            return (draw - edge) * spread
    rate = (edge + np.sqrt(edge * edge + 4)) / 2
    while True:
        excess = rng.standard_exponential() / rate
        if (excess - 1 / rate) ** 2 < 2 * rng.standard_exponential():
            return excess * spread


@kernel
def _draw_weights(weights: np.ndarray, gram: np.ndarray, pulls: np.ndarray, rng: Generator) -> None:
    for k in range(len(weights)):
        for j in range(len(gram)):
            weights[k, j], pull = 0, pulls[k, j]
            for d in range(len(gram)):
                pull -= gram[j, d] * weights[k, d]
            weights[k, j] = truncated_normal(gram[j, j], pull, rng)


@kernel
def _draw_bases(
    bases: np.ndarray,
    shared: int,
    grams: np.ndarray,
    crosses: np.ndarray,
    precisions: np.ndarray,
    shapes: np.ndarray,
    rates: np.ndarray,
    rng: Generator,
) -> None:
    """The proposal is the conditional without its factor A^(α − 1), which is then the acceptance ratio."""
    segments, bins, count = bases.shape
    for i in range(bins):
        for j in range(count):
            for first in range(1 if j < shared else segments):
                last, old = segments if j < shared else first + 1, bases[first, i, j]
                precision, pull = 0.0, -rates[first, j]
                for segment in range(first, last):
                    residual = crosses[segment, i, j] + grams[segment, j, j] * old
                    for d in range(count):
                        residual -= grams[segment, j, d] * bases[segment, i, d]
                    precision += precisions[segment, i] * grams[segment, j, j]
                    pull += precisions[segment, i] * residual
                new = truncated_normal(precision, pull, rng)
                if new > 0 and -rng.standard_exponential() < (shapes[first, j] - 1) * np.log(new / old):
                    for segment in range(first, last):
                        bases[segment, i, j] = new

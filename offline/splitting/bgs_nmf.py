"""Bayesian group-sparse NMF (Chien and Hsieh, 2013), by Markov chain Monte Carlo.

    X⁽ˡ⁾ = A_r S_r⁽ˡ⁾ + A_h⁽ˡ⁾ S_h⁽ˡ⁾ + E⁽ˡ⁾        (9)

The bases A_r are shared by every segment l and model what repeats; the bases A_h belong to one segment. A *guide*
Y⁽ˡ⁾ = A_r S_r⁽ˡ⁾ + noise is a second observation, of the rhythm alone, as in the paper's equation 2. The
conditionals are derived from equations 10 to 13; docs/methods.md gives them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import gammaln

from ...core.kernels.arithmetic import copy, fast_log
from ...core.kernels.compiler import f32, kernel

BURN_IN_SHARE = 0.2

# The shape and rate of the gamma hyperpriors, for data whose mean is near one.
SHAPE_PRIOR = 10.0, 10.0  # α and γ
RATE_PRIOR = 6.0, 6.0  # β and δ
LAPLACE_PRIOR = 6.0, 6.0  # γ and δ, when they are not sampled
NOISE_PRIOR = 3.0, 30.0
"""For the precisions Σ⁻¹. At a low rate, nearly empty bins become so precise that they outvote the music."""

_KEPT_DRAWS = 80
_SMALLEST = 1e-12  # of a basis or a weight, which keeps their products clear of slow denormal numbers


@dataclass
class Observed:
    """Magnitudes cut into segments, each (frames, N) in float32."""

    segments: Sequence[np.ndarray]
    energies: np.ndarray = field(init=False)
    """Each bin's sum of squares, (L, N)."""
    frames: np.ndarray = field(init=False)
    """M, (L, 1)."""

    def __post_init__(self) -> None:
        self.segments = [np.ascontiguousarray(segment, np.float32) for segment in self.segments]
        self.energies = np.array([np.square(segment, dtype=float).sum(axis=0) for segment in self.segments])
        self.frames = np.array([[len(segment)] for segment in self.segments])


@dataclass
class State:
    """L segments, N bins and D bases, the first `shared` of which are the same in every segment."""

    shared: int
    bases: np.ndarray
    """A, transposed: (L, D, N) in float32."""
    weights: list[np.ndarray]
    """S for each segment, (D, frames) in float32."""
    precisions: np.ndarray
    """Σ⁻¹, (L, N)."""
    guide_precisions: np.ndarray
    """The same for the guide's noise."""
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
    def starting_at(cls, shared: int, bases: np.ndarray, weights: Sequence[np.ndarray]) -> "State":
        segments, count, bins = bases.shape
        return cls(
            shared=shared,
            bases=np.ascontiguousarray(bases + 1e-6, np.float32),
            weights=[np.ascontiguousarray(part + 1e-6, np.float32) for part in weights],
            precisions=np.ones((segments, bins)),
            guide_precisions=np.ones((segments, bins)),
            basis_shapes=np.ones((segments, count)),
            basis_rates=np.ones((segments, count)),
            sparsity=np.ones((segments, count)),
            sparsity_shapes=np.full((segments, count), LAPLACE_PRIOR[0]),
            sparsity_rates=np.full((segments, count), LAPLACE_PRIOR[1]),
        )


class Posterior(NamedTuple):
    shared: np.ndarray
    """The posterior mean of A_r S_r over all segments, (frames, N)."""
    individual: np.ndarray
    """That of A_h S_h."""
    noise: np.ndarray
    """That of the variance of E."""
    r_hat: float
    """Split R̂ of the log likelihood after burn-in. Near 1, the chain has settled."""


def sample(
    state: State,
    mixture: Observed,
    guide: Observed | None = None,
    *,
    prior: str,
    sweeps: int,
    seed: int,
    progress: Callable[[float], None],
    full_every: int = 1,
) -> Posterior:
    """The means are of the products A S, which unlike A and S do not change when a basis is rescaled.

    The noise and the hyperparameters are drawn in one sweep of `full_every`. Each draw keeps the posterior, so any
    value samples the same one.
    """
    rng, burn_in, shared = np.random.default_rng(seed), int(BURN_IN_SHARE * sweeps), state.shared
    kept = range(sweeps - 1, burn_in - 1, -max(1, (sweeps - burn_in) // _KEPT_DRAWS))
    rhythms = [np.zeros_like(segment) for segment in mixture.segments]
    harmonies = [np.zeros_like(segment) for segment in mixture.segments]
    variances, trace = np.zeros_like(state.precisions), []
    for done in range(sweeps):
        if done % full_every == 0:
            trace.append(sweep(state, mixture, guide, prior, rng))
        else:
            _draw_factors(state, mixture, guide, rng)
        if done in kept:
            variances += 1 / state.precisions
            for rhythm, harmony, bases, weights in zip(rhythms, harmonies, state.bases, state.weights):
                rhythm += weights[:shared].T @ bases[:shared]
                harmony += weights[shared:].T @ bases[shared:]
        progress((done + 1) / sweeps)
    return Posterior(
        shared=np.concatenate(rhythms) / len(kept),
        individual=np.concatenate(harmonies) / len(kept),
        noise=np.repeat(variances / len(kept), mixture.frames[:, 0], axis=0).astype(np.float32),
        r_hat=split_r_hat(np.array(trace[burn_in // full_every :])),
    )


def sweep(state: State, mixture: Observed, guide: Observed | None, prior: str, rng: Generator) -> float:
    """Draw every variable once. Returns the mixture's log likelihood."""
    grams, crosses, guide_crosses = _draw_factors(state, mixture, guide, rng)
    shared = state.shared
    errors = _squared_errors(mixture, state.bases, grams, crosses)
    state.precisions = _draw_precisions(errors, mixture.frames, rng)
    if guide:
        guide_errors = _squared_errors(guide, state.bases[:, :shared], grams[:, :shared, :shared], guide_crosses)
        state.guide_precisions = _draw_precisions(guide_errors, guide.frames, rng)
    _draw_hyperparameters(state, mixture.frames, prior, rng)
    return float((mixture.frames * np.log(state.precisions / (2 * np.pi)) - state.precisions * errors).sum() / 2)


def split_r_hat(trace: np.ndarray) -> float:
    """Gelman and Rubin's ratio between the two halves of one chain."""
    halves = trace[len(trace) % 2 :].reshape(2, -1)
    within = halves.var(axis=1, ddof=1).mean() + 1e-30
    return float(np.sqrt(1 - 1 / halves.shape[1] + halves.mean(axis=1).var(ddof=1) / within))


def _draw_factors(
    state: State, mixture: Observed, guide: Observed | None, rng: Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Draw S, then A. Returns each segment's S Sᵀ, S Xᵀ and S_r Yᵀ."""
    _draw_weights(state, mixture, guide, rng)
    grams = np.array([weights @ weights.T for weights in state.weights])
    crosses = np.array([weights @ segment for weights, segment in zip(state.weights, mixture.segments)])
    shared = state.shared
    guide_crosses = np.zeros_like(crosses[:, :shared])
    if guide:
        guide_crosses = np.array(
            [weights[:shared] @ segment for weights, segment in zip(state.weights, guide.segments)]
        )
    _draw_bases(state, grams, crosses, guide_crosses, guided=guide is not None, rng=rng)
    return grams, crosses, guide_crosses


def _draw_weights(state: State, mixture: Observed, guide: Observed | None, rng: Generator) -> None:
    shared, rhythmic = state.shared, state.bases[:, : state.shared]
    weighted = state.bases * state.precisions[:, None].astype(np.float32)
    grams = weighted @ state.bases.swapaxes(1, 2)
    pulls = [bases @ segment.T for bases, segment in zip(weighted, mixture.segments)]
    if guide:
        weighted = rhythmic * state.guide_precisions[:, None].astype(np.float32)
        grams[:, :shared, :shared] += weighted @ rhythmic.swapaxes(1, 2)
        for pull, bases, segment in zip(pulls, weighted, guide.segments):
            pull[:shared] += bases @ segment.T
    for weights, gram, pull, sparsity in zip(state.weights, grams, pulls, state.sparsity.astype(np.float32)):
        _move_weights(weights, gram, pull, sparsity, rng.random((2, *weights.shape), np.float32))


def _draw_bases(
    state: State, grams: np.ndarray, crosses: np.ndarray, guide_crosses: np.ndarray, *, guided: bool, rng: Generator
) -> None:
    bases, shared = state.bases, state.shared
    segments, count, bins = bases.shape
    precisions = state.precisions.astype(np.float32)
    guide_precisions = state.guide_precisions.astype(np.float32) if guided else np.zeros_like(precisions)
    shapes, rates = state.basis_shapes.astype(np.float32), state.basis_rates.astype(np.float32)
    uniforms = rng.random((shared, 3, bins), np.float32)
    mixture, guide = (crosses, precisions), (guide_crosses, guide_precisions)
    _move_shared_bases(bases, grams, mixture, guide, shapes[0], rates[0], uniforms)
    uniforms = rng.random((segments, count - shared, 3, bins), np.float32)
    _move_own_bases(bases, grams, mixture, shapes, rates, uniforms)


def _squared_errors(observed: Observed, bases: np.ndarray, grams: np.ndarray, crosses: np.ndarray) -> np.ndarray:
    """Σ_k (X − A S)² for each segment and bin, from S Sᵀ and S Xᵀ, without forming A S."""
    return np.maximum(observed.energies + np.einsum("ldn,ldn->ln", bases, grams @ bases - 2 * crosses), 0)


def _draw_precisions(errors: np.ndarray, frames: np.ndarray, rng: Generator) -> np.ndarray:
    shape, rate = NOISE_PRIOR
    return rng.standard_gamma(shape + frames / 2, errors.shape) / (rate + errors / 2)


def _draw_hyperparameters(state: State, frames: np.ndarray, prior: str, rng: Generator) -> None:
    state.basis_shapes, state.basis_rates = _draw_gamma_parameters(state.bases, state.basis_shapes, rng)
    for values in (state.basis_shapes, state.basis_rates):
        values[1:, : state.shared] = values[0, : state.shared]
    totals = np.array([weights.sum(axis=1) for weights in state.weights])
    state.sparsity = rng.standard_gamma(state.sparsity_shapes + frames) / (state.sparsity_rates + totals)
    if prior == "lsm":
        sparsity = state.sparsity[..., None]
        state.sparsity_shapes, state.sparsity_rates = _draw_gamma_parameters(sparsity, state.sparsity_shapes, rng)


def _draw_gamma_parameters(values: np.ndarray, shapes: np.ndarray, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
    """For gamma variables (L, D, count): a random walk on the log shape with the rate integrated out, then the rate."""
    count, total, logs = values.shape[2], values.sum(axis=2), np.log(values).sum(axis=2)

    def density(shape: np.ndarray) -> np.ndarray:
        pooled = RATE_PRIOR[0] + count * shape
        evidence = shape * logs - count * gammaln(shape) + gammaln(pooled) - pooled * np.log(RATE_PRIOR[1] + total)
        return evidence + SHAPE_PRIOR[0] * np.log(shape) - SHAPE_PRIOR[1] * shape

    proposed = shapes * np.exp(rng.normal(0, 2 / np.sqrt(count + SHAPE_PRIOR[0]), shapes.shape))
    shapes = np.where(-rng.exponential(size=shapes.shape) < density(proposed) - density(shapes), proposed, shapes)
    return shapes, rng.standard_gamma(RATE_PRIOR[0] + count * shapes) / (RATE_PRIOR[1] + total)


@kernel
def slice_step(old: f32, precision: f32, pull: f32, height: f32, place: f32) -> f32:
    """A move that keeps the density exp(pull x − precision x² / 2) on x > 0, given two uniform numbers in [0, 1).

    It takes a random height under the density at `old`, then a random place where the density is above that
    (Damien and Walker, 2001). Unlike rejection it has no loop, so a whole row moves in vector instructions.
    """
    drop, slope = -fast_log(f32(1) - height), precision * old - pull
    level = old * (f32(0.5) * precision * old - pull) + drop
    far = abs(pull) + np.sqrt(slope * slope + f32(2) * precision * drop)
    # The slice's ends solve precision x² / 2 − pull x = level. In these forms nothing cancels.
    near = f32(2) * level / (far + f32(_SMALLEST))
    low = max(-near, f32(0)) if pull > 0 else f32(0)
    high = far / precision if pull > 0 else near
    return max(low + place * (high - low), f32(_SMALLEST))


@kernel
def _unexplained(cross: np.ndarray, gram: np.ndarray, rows: np.ndarray, own: int, out: np.ndarray) -> None:
    """out = cross − Σ gram[d] rows[d], over every d but `own`."""
    for i in range(len(out)):
        out[i] = cross[i]
    for d in range(len(gram)):
        if d != own:
            overlap = gram[d]
            for i in range(len(out)):
                out[i] -= overlap * rows[d, i]


@kernel
def _move_weights(
    weights: np.ndarray, gram: np.ndarray, pulls: np.ndarray, sparsity: np.ndarray, uniforms: np.ndarray
) -> None:
    """One basis at a time, in all of a segment's frames at once."""
    pull = np.empty(weights.shape[1], np.float32)
    for j in range(len(weights)):
        _unexplained(pulls[j], gram[j], weights, j, pull)
        row, heights, places, precision, rate = weights[j], uniforms[0, j], uniforms[1, j], gram[j, j], sparsity[j]
        for k in range(len(row)):
            row[k] = slice_step(row[k], precision, pull[k] - rate, heights[k], places[k])


@kernel
def _move_basis(
    basis: np.ndarray, precision: np.ndarray, pull: np.ndarray, shape: f32, rate: f32, uniforms: np.ndarray
) -> None:
    """The proposal keeps the conditional without its factor A^(α − 1), which is then the acceptance ratio."""
    heights, places, verdicts = uniforms[0], uniforms[1], uniforms[2]
    for i in range(len(basis)):
        old = basis[i]
        new = slice_step(old, precision[i], pull[i] - rate, heights[i], places[i])
        accepted = fast_log(f32(1) - verdicts[i]) < (shape - f32(1)) * fast_log(new / old)
        basis[i] = new if accepted else old


@kernel
def _move_shared_bases(
    bases: np.ndarray,
    grams: np.ndarray,
    mixture: tuple,
    guide: tuple,
    shapes: np.ndarray,
    rates: np.ndarray,
    uniforms: np.ndarray,
) -> None:
    """`mixture` and `guide` are each S Xᵀ and the precisions. Every segment of both has its say."""
    segments, _, bins = bases.shape
    left = np.empty(bins, np.float32)
    for j in range(len(uniforms)):
        precision, pull = np.zeros(bins, np.float32), np.zeros(bins, np.float32)
        for crosses, precisions in (mixture, guide):
            for segment in range(segments):
                _unexplained(crosses[segment, j], grams[segment, j, : crosses.shape[1]], bases[segment], j, left)
                energy = grams[segment, j, j]
                for i in range(bins):
                    precision[i] += precisions[segment, i] * energy
                    pull[i] += precisions[segment, i] * left[i]
        _move_basis(bases[0, j], precision, pull, shapes[j], rates[j], uniforms[j])
        for segment in range(1, segments):
            copy(bases[0, j], bases[segment, j])


@kernel
def _move_own_bases(
    bases: np.ndarray, grams: np.ndarray, mixture: tuple, shapes: np.ndarray, rates: np.ndarray, uniforms: np.ndarray
) -> None:
    crosses, precisions = mixture
    segments, count, bins = bases.shape
    shared = count - uniforms.shape[1]
    precision, pull = np.empty(bins, np.float32), np.empty(bins, np.float32)
    for segment in range(segments):
        for j in range(shared, count):
            _unexplained(crosses[segment, j], grams[segment, j], bases[segment], j, pull)
            energy = grams[segment, j, j]
            for i in range(bins):
                precision[i] = precisions[segment, i] * energy
                pull[i] *= precisions[segment, i]
            shape, rate = shapes[segment, j], rates[segment, j]
            _move_basis(bases[segment, j], precision, pull, shape, rate, uniforms[segment, j - shared])

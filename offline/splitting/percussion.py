"""The drums' share of a spectrogram (frames, bins) by median filtering, and a first share refined by NMF or BGS-NMF."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.ndimage import median_filter

from ..options import Sampling
from ..recording import Progress, unwatched
from . import bgs_nmf
from .bgs_nmf import Observed, State
from .nsgt import FRAME_RATE

SEGMENT_SECONDS = 3
SHARED_PART = 0.3
"""Of the bases. With the paper's 15 + 10, the few own bases cannot hold a band, and shared ones take its bass."""

_STEADY_FRAMES, _WIDE_BINS = 15, 17
_START_ITERATIONS, _NMF_ITERATIONS = 40, 100
_DOUBT = 4.0  # times the noise variance: what lies within two standard deviations of nothing is left to the start
_FULL_SWEEPS = 100  # or more. The noise and hyperparameters settle quickly, and cost nearly a third of a sweep
_POLISH_BASES, _POLISH = 20, Sampling(sweeps=40)
_POOLING = 0.44  # a little under a half, since both are too sure
_TINY = np.float32(1e-12)


class Factors(NamedTuple):
    """data ≈ weights.T @ bases."""

    weights: np.ndarray
    """(count, frames)."""
    bases: np.ndarray
    """(count, bins)."""

    def product(self, which: slice = slice(None)) -> np.ndarray:
        return self.weights[which].T @ self.bases[which]


def wiener(wanted: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (wanted**2 / (wanted**2 + other**2 + 1e-30)).astype(np.float32)


def by_median(spectrogram: np.ndarray) -> np.ndarray:
    """Drums are smooth along frequency, and notes along time (FitzGerald, 2010)."""
    return wiener(median_filter(spectrogram, (1, _WIDE_BINS)), median_filter(spectrogram, (_STEADY_FRAMES, 1)))


def by_nmf(spectrogram: np.ndarray, bases: int, sampling: Sampling, *, start: np.ndarray | None = None) -> np.ndarray:
    """The baseline: BGS-NMF's first state and mask, with plain NMF of each segment in place of the sampler."""
    start = by_median(spectrogram) if start is None else start
    state, mixture, _ = _set_up(spectrogram, start, bases, sampling.seed)
    shares, starts = [], np.array_split(start, len(mixture.segments))
    for segment, weights, own, first in zip(mixture.segments, state.weights, state.bases, starts):
        fit = nmf(segment, Factors(weights, own), _NMF_ITERATIONS)
        rhythm, harmony = fit.product(slice(state.shared)), fit.product(slice(state.shared, None))
        shares.append(_share(rhythm, harmony, np.mean((segment - rhythm - harmony) ** 2, axis=0), first))
    return np.concatenate(shares)


def by_bgs_nmf(
    spectrogram: np.ndarray, bases: int, sampling: Sampling, progress: Progress, *, start: np.ndarray | None = None
) -> tuple[np.ndarray, float]:
    """The share, and the chain's split R̂. `start` is a first share of each cell; by default, the median filter's."""
    start = by_median(spectrogram) if start is None else start
    state, mixture, guide = _set_up(spectrogram, start, bases, sampling.seed)
    found = bgs_nmf.sample(
        state,
        mixture,
        guide,
        prior=sampling.prior,
        sweeps=sampling.sweeps,
        seed=sampling.seed,
        progress=progress,
        full_every=max(1, sampling.sweeps // _FULL_SWEEPS),
    )
    return _share(found.shared, found.individual, found.noise, start), found.r_hat


def polished(spectrogram: np.ndarray, share: np.ndarray) -> np.ndarray:
    """The separator's drum share, with its odds drawn halfway to those of a short run of BGS-NMF.

    A kit repeats a few spectra, which the sampler learns from the whole block. Where the separator is sure, as in
    a drum solo or a passage without drums, its odds are so long that they stand.
    """
    share = np.clip(share, 0, 1)
    posterior, _ = by_bgs_nmf(spectrogram, _POLISH_BASES, _POLISH, unwatched, start=share)
    drums, others = (share * posterior) ** _POOLING, ((1 - share) * np.maximum(1 - posterior, 0)) ** _POOLING
    return drums / (drums + others + _TINY)


def nmf(data: np.ndarray, first: Factors, iterations: int) -> Factors:
    """Lee and Seung's updates for the squared error. Each basis ends with a mean of one."""
    weights, bases = first
    for _ in range(iterations):
        weights = weights * (bases @ data.T) / ((bases @ bases.T) @ weights + _TINY) + _TINY
        bases = bases * (weights @ data) / ((weights @ weights.T) @ bases + _TINY) + _TINY
    means = bases.mean(axis=1, keepdims=True)
    return Factors(weights * means, bases / means)


def first_state(rhythm: np.ndarray, harmony: np.ndarray, shared: int, own: int, segments: int, seed: int) -> State:
    """The shared bases from NMF of the whole rhythm, and each segment's own from NMF of its harmony."""
    rng = np.random.default_rng(seed)
    kit = _factorise(rhythm, shared, rng)
    notes = [_factorise(part, own, rng) for part in np.array_split(harmony, segments)]
    hits = np.array_split(kit.weights, segments, axis=1)
    bases = np.array([np.vstack([kit.bases, part.bases]) for part in notes])
    return State.starting_at(shared, bases, [np.vstack([beat, part.weights]) for beat, part in zip(hits, notes)])


def _factorise(data: np.ndarray, count: int, rng: Generator) -> Factors:
    frames, bins = data.shape
    first = Factors(rng.random((count, frames), np.float32), rng.random((count, bins), np.float32))
    return nmf(data, first, _START_ITERATIONS)


def _set_up(spectrogram: np.ndarray, start: np.ndarray, bases: int, seed: int) -> tuple[State, Observed, Observed]:
    """A first state, the mixture scaled to the priors' mean of one, and the start's drums as the guide."""
    mixture = (spectrogram / (spectrogram.mean(dtype=float) + 1e-30)).astype(np.float32)
    drums = mixture * np.clip(start, 0, 1).astype(np.float32)
    shared = max(1, round(SHARED_PART * bases))
    segments = max(1, round(len(mixture) / (SEGMENT_SECONDS * FRAME_RATE)))
    state = first_state(drums, mixture - drums, shared, bases - shared, segments, seed)
    return state, Observed(np.array_split(mixture, segments)), Observed(np.array_split(drums, segments))


def _share(rhythm: np.ndarray, harmony: np.ndarray, variance: np.ndarray, start: np.ndarray) -> np.ndarray:
    """Wiener's filter with the model's noise as a third source, which is divided as the start would divide it."""
    noise = _DOUBT * variance + _TINY
    return ((rhythm**2 + start * noise) / (rhythm**2 + harmony**2 + noise)).astype(np.float32)

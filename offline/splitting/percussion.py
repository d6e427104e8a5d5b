"""The drums' share of a spectrogram without the learned network: median filtering, NMF and BGS-NMF."""

import numpy as np
from scipy.ndimage import median_filter

from ..options import Sampling
from ..recording import Progress
from . import bgs_nmf
from .nsgt import FRAME_RATE

SEGMENT_SECONDS = 3
SHARED_PART = 0.6
"""Of the bases, as in the paper's 15 + 10."""

_STEADY_FRAMES, _WIDE_BINS = 15, 17
_START_ITERATIONS, _NMF_ITERATIONS = 40, 100


def wiener(wanted: np.ndarray, other: np.ndarray) -> np.ndarray:
    return (wanted**2 / (wanted**2 + other**2 + 1e-30)).astype(np.float32)


def by_median(spectrogram: np.ndarray) -> np.ndarray:
    """Drums are smooth along frequency, and notes along time (FitzGerald, 2010)."""
    return wiener(median_filter(spectrogram, (1, _WIDE_BINS)), median_filter(spectrogram, (_STEADY_FRAMES, 1)))


def nmf(data: np.ndarray, weights: np.ndarray, bases: np.ndarray, iterations: int) -> tuple[np.ndarray, np.ndarray]:
    """Lee and Seung's updates for data ≈ weights @ bases.T in squared error. Each basis ends with a mean of one."""
    for _ in range(iterations):
        weights = weights * (data @ bases) / (weights @ (bases.T @ bases) + 1e-12) + 1e-12
        bases = bases * (data.T @ weights) / (bases @ (weights.T @ weights) + 1e-12) + 1e-12
    return weights * bases.mean(axis=0), bases / bases.mean(axis=0)


def start(
    spectrogram: np.ndarray, bases: int, seed: int, segment_frames: int
) -> tuple[bgs_nmf.State, list[np.ndarray]]:
    """The segments, scaled to a mean of one, and a first state. A median split replaces the paper's solo ones."""
    rng, data = np.random.default_rng(seed), spectrogram.astype(float) / (spectrogram.mean(dtype=float) + 1e-30)
    shared, drums = min(max(1, round(SHARED_PART * bases)), bases - 1), data * by_median(data)

    def factors(part: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        return nmf(part, rng.random((len(part), count)), rng.random((part.shape[1], count)), _START_ITERATIONS)

    pieces = max(1, round(len(data) / segment_frames))
    beats, kit = factors(drums, shared)
    notes = [factors(part, bases - shared) for part in np.array_split(data - drums, pieces)]
    weights = [np.c_[beat, own] for beat, (own, _) in zip(np.array_split(beats, pieces), notes)]
    return bgs_nmf.State.starting_at(shared, np.array([np.c_[kit, own] for _, own in notes]), weights), np.array_split(
        data, pieces
    )


def by_nmf(spectrogram: np.ndarray, bases: int, sampling: Sampling) -> np.ndarray:
    """The baseline: the same start, then plain NMF on each segment alone."""
    state, segments = start(spectrogram, bases, sampling.seed, SEGMENT_SECONDS * FRAME_RATE)
    fits, k = [nmf(*parts, _NMF_ITERATIONS) for parts in zip(segments, state.weights, state.bases)], state.shared
    return np.concatenate([wiener(w[:, :k] @ a[:, :k].T, w[:, k:] @ a[:, k:].T) for w, a in fits])


def by_bgs_nmf(spectrogram: np.ndarray, bases: int, sampling: Sampling, progress: Progress) -> tuple[np.ndarray, float]:
    """The share, and the chain's split R̂."""
    state, segments = start(spectrogram, bases, sampling.seed, SEGMENT_SECONDS * FRAME_RATE)
    found = bgs_nmf.sample(
        state, segments, prior=sampling.prior, sweeps=sampling.sweeps, seed=sampling.seed, progress=progress
    )
    return wiener(found.shared, found.individual), found.r_hat

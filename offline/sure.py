"""The rank of a spectrogram, by Stein's unbiased risk estimate (Lee, 2019)."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ..core.formats.files import PathLike
from .recording import Progress, Recording, unwatched
from .splitting import blocks
from .splitting.nsgt import Scale

_SCALE = Scale(bins_per_octave=24, knee=0, lowest=27.5, reach=1.5)
_MEDIAN_BINS = 3


@dataclass(frozen=True)
class Rank:
    rank: int
    noise_variance: float
    risk: tuple[float, ...]
    """The risk of each rank, from 0 up."""


def rank(path: PathLike, *, progress: Progress = unwatched) -> Rank:
    """Estimate how many distinct spectra, roughly pitches, an audio file is made of."""
    return rank_of(Recording.open(path), progress)


def rank_of(recording: Recording, progress: Progress = unwatched) -> Rank:
    cuts = blocks.cut(recording, progress, _SCALE)
    return estimate(blocks.magnitudes(block, recording.rate)[block.own_frames] for block in cuts)


def estimate(spectrograms: Iterable[np.ndarray], noise_variance: float | None = None) -> Rank:
    """From pieces (frames, bins) of one spectrogram. The noise is what a median filter leaves (16, 17)."""
    frames, products, moments = 0, np.zeros((1, 1)), np.zeros(2)
    for piece in spectrograms:
        piece = piece.astype(float)
        floor = median_filter(piece, (1, _MEDIAN_BINS))
        frames, products = frames + len(piece), products + piece.T @ piece
        moments += floor.sum(), (floor**2).sum()
    if not products.any():
        return Rank(0, 0.0, (0.0,))
    mean, square = moments / (frames * len(products))
    variance = float(square - mean**2) if noise_variance is None else noise_variance
    curve = risk(np.linalg.eigvalsh(products / frames)[::-1], frames, variance)
    return Rank(int(curve.argmin()), variance, tuple(curve.tolist()))


def risk(eigenvalues: np.ndarray, frames: int, variance: float) -> np.ndarray:
    """Equation 15 for each rank from 0, given the eigenvalues of V Vᵀ / N in falling order."""
    values = np.maximum(eigenvalues, 1e-14 * eigenvalues[0])
    gaps = values[:, None] - values
    repulsion = np.divide(values[:, None] + values, gaps, out=np.zeros_like(gaps), where=gaps != 0).sum(axis=1)
    curve = []
    for order in range(max(1, min(len(values), frames) // 2)):
        kept, rest = values[:order], values[order:].mean()
        inverse = (1 / kept).sum()
        freedom = order - (1 - 2 / frames) * rest * inverse + (1 - rest / kept) @ repulsion[:order] / frames
        curve.append((len(values) - order) * rest + rest**2 * inverse + 2 * variance * freedom)
    return np.array(curve)

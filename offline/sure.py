"""The rank of a spectrogram, by Stein's unbiased risk estimate (Lee, 2019)."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ..core.formats.files import PathLike
from .recording import Progress, Recording, unwatched
from .splitting import blocks
from .splitting.nsgt import Scale

SCALE = Scale(bins_per_octave=24, knee=0, lowest=27.5, reach=1.0)
"""The paper's CQT. A steady partial falls in two bins at most, or a short median filter could not remove it."""

_PAPERS_MEDIAN_BINS = 3
_MEDIAN_BINS = 5  # three remove only a partial that is centred on a bin, and so only at concert pitch
_PEAK_RATIO = 3.0  # to the median around it
_QUIET = 0.1  # of the mean level, under which a frame is no longer raised to match the others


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
    return _least_risk(map(_partials_and_floor, spectrograms(recording, progress)))


def spectrograms(recording: Recording, progress: Progress = unwatched) -> Iterator[np.ndarray]:
    """Block by block, magnitudes (frames, bins) on the paper's CQT."""
    for block in blocks.cut(recording, progress, SCALE):
        yield blocks.magnitudes(block, recording.rate)[block.own_frames]


def estimate(pieces: Iterable[np.ndarray], noise_variance: float | None = None) -> Rank:
    """The paper's algorithm as printed, on pieces (frames, bins) of one spectrogram.

    Unless it is given, the noise's variance is that of what a median filter leaves (16, 17).
    """
    return _least_risk(((piece, median_filter(piece, (1, _PAPERS_MEDIAN_BINS))) for piece in pieces), noise_variance)


def _partials_and_floor(piece: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The peaks alone, and what a median filter leaves, with every frame brought to about one level.

    In the whole spectrogram the splash of a loud note's attack would count as a further spectrum, and a quiet note
    as none.
    """
    levels = np.linalg.norm(piece.astype(float), axis=1, keepdims=True)
    even = piece * (levels.mean() / (levels + _QUIET * levels.mean() + 1e-300))
    floor = median_filter(even, (1, _MEDIAN_BINS))
    return np.where(even > _PEAK_RATIO * floor, even, 0), floor


def _least_risk(pieces: Iterable[tuple[np.ndarray, np.ndarray]], variance: float | None = None) -> Rank:
    """From pieces of a spectrogram, each with its noise."""
    frames, products, noise_sum, noise_energy = 0, np.zeros((1, 1)), 0.0, 0.0
    for piece, noise in pieces:
        piece = piece.astype(float)
        frames += len(piece)
        products = products + piece.T @ piece
        noise_sum += noise.sum(dtype=float)
        noise_energy += np.square(noise, dtype=float).sum()
    if not products.any():
        return Rank(0, 0.0, (0.0,))
    if variance is None:
        cells = frames * len(products)
        variance = float(noise_energy / cells - (noise_sum / cells) ** 2)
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

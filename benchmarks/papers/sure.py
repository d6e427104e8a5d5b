"""SURE (Lee, 2019)

Thirty piano pieces of 30 s. The paper's reference is the matrix rank of the spectrogram's harmonic cells, and its
pieces hold 11 to 51 distinct notes. Taken exactly, that rank counts every bin that a partial touches, so the errors
are given against the rank that holds 99% of those cells' energy, and against the count of pitches.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import kve
from sostenuto.core import Note, read_notes
from sostenuto.core.pitch import to_hz
from sostenuto.offline import sure
from sostenuto.offline.recording import Recording, unwatched
from sostenuto.offline.splitting import blocks
from sostenuto.offline.splitting.nsgt import FRAME_RATE
from sostenuto.offline.splitting.percussion import wiener

from ..common import table
from . import sounds

PIECES, SECONDS, RATE = 30, 30, 44_100
MOST_BASES = 70
"""Where the two NMFs start."""

_STRIDE = 5  # frames, for the NMFs
_TINY = 1e-12


def harmonic_ranks(spectrogram: np.ndarray, notes: Sequence[Note]) -> tuple[int, int]:
    """The exact rank of the cells on the notes' harmonics, and the rank that holds 99% of their energy."""
    cells = np.zeros(spectrogram.shape)
    for note in notes:
        bins = sure.SCALE.to_bin(np.arange(to_hz(note.pitch), RATE / 2, to_hz(note.pitch))).round().astype(int)
        cells[round(note.onset * FRAME_RATE) : round(note.offset * FRAME_RATE), bins[bins < cells.shape[1]]] = 1
    energies = np.linalg.svd(cells * spectrogram, compute_uv=False) ** 2
    exact = np.sum(energies > 1e-24 * energies[0])
    return int(exact), int(np.searchsorted(np.cumsum(energies), 0.99 * energies.sum())) + 1


def random_matrix_variance(spectrogram: np.ndarray) -> float:
    """Ulfarsson and Solo's noise: the eigenvalues over Marchenko and Pastur's quantiles, at their lower quartile."""
    frames, bins = spectrogram.shape
    values = np.linalg.eigvalsh(spectrogram.T.astype(float) @ spectrogram / frames)
    low, high = (1 - np.sqrt(bins / frames)) ** 2, (1 + np.sqrt(bins / frames)) ** 2
    grid = np.linspace(low, high, 1000)
    mass = np.cumsum(np.sqrt((high - grid) * (grid - low)) / grid)

    def variance(of: np.ndarray) -> float:
        return float(np.quantile(of / np.interp(np.linspace(0, 1, len(of)), mass / mass[-1], grid), 0.25))

    return variance(values[values < high * variance(values)])


def harmonic_part(spectrogram: np.ndarray) -> np.ndarray:
    """What the paper gives the NMFs, here at a mean of one: it states no scale, though both priors depend on it."""
    kept = spectrogram[::_STRIDE]
    part = kept * wiener(median_filter(kept, (3, 1)), median_filter(kept, (1, 9)))
    return part / part.mean() + np.float32(1e-6)


def ard_rank(data: np.ndarray, shape: float = 25, iterations: int = 600) -> int:
    """Tan and Févotte's ℓ₁ relevance determination, for the Kullback-Leibler divergence with φ = 1."""
    rng, (frames, bins) = np.random.default_rng(0), data.shape
    floor = np.sqrt((shape - 1) * (shape - 2) * data.mean() / MOST_BASES, dtype=np.float32)  # their b
    weights, bases = rng.random((frames, MOST_BASES), np.float32), rng.random((MOST_BASES, bins), np.float32)
    for _ in range(iterations):
        relevance = (weights.sum(axis=0) + bases.sum(axis=1) + floor) / (frames + bins + shape + 1)
        weights = weights * ((data / (weights @ bases)) @ bases.T) / (bases.sum(axis=1) + 1 / relevance) + _TINY
        costs = weights.sum(axis=0) + 1 / relevance
        bases = bases * (weights.T @ (data / (weights @ bases))) / costs[:, None] + _TINY
    return int(np.sum(weights.sum(axis=0) + bases.sum(axis=1) > 1e-3 * floor))


def gig_means(shape: float, rate: np.ndarray, inverse_rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """E[x] and 1 / E[1 / x] under the density x^(shape − 1) exp(−rate x − inverse_rate / x)."""
    inverse_rate = np.maximum(inverse_rate, 1e-100)
    argument = 2 * np.sqrt(rate * inverse_rate)
    grid = np.linspace(np.log(argument.min()), np.log(argument.max()) + _TINY, 500)  # Bessel functions are slow
    logs = np.log(kve(shape - 1, np.exp(grid)) / kve(shape, np.exp(grid)))
    ratio, scale = np.exp(np.interp(np.log(argument), grid, logs)), np.sqrt(inverse_rate / rate)
    return shape / rate + scale * ratio, scale / ratio


def gap_rank(data: np.ndarray, iterations: int = 50) -> int:
    """Hoffman, Blei and Cook's gamma process NMF, with the paper's a = 0.5, b = 0.1, α = 1 and threshold."""
    rng, (frames, bins) = np.random.default_rng(0), data.shape
    a, b, alpha = 0.5, 0.1, 1.0
    bases = gig_means(a, *rng.gamma(100, 0.01, (2, MOST_BASES, bins)))
    weights = gig_means(b, *rng.gamma(100, 0.01, (2, frames, MOST_BASES)))
    gains = gig_means(alpha / MOST_BASES, *rng.gamma(100, 0.01, (2, MOST_BASES)) * [[MOST_BASES], [1 / MOST_BASES]])

    def bounds() -> tuple[np.ndarray, np.ndarray]:
        mean, harmonic = ((w * g) @ h for w, g, h in zip(weights, gains, bases))
        return 1 / mean, data / harmonic**2

    for _ in range(iterations):
        (gain, low_gain), (basis, low_basis) = gains, bases
        over, under = bounds()
        weights = gig_means(b, b + gain * (over @ basis.T), low_gain * weights[1] ** 2 * (under @ low_basis.T))
        (weight, low_weight), (over, under) = weights, bounds()
        bases = gig_means(a, a + (weight * gain).T @ over, low_basis**2 * ((low_weight * low_gain).T @ under))
        (basis, low_basis), (over, under) = bases, bounds()
        rate, pull = np.sum(weight * (over @ basis.T), axis=0), np.sum(low_weight * (under @ low_basis.T), axis=0)
        gains = gig_means(alpha / MOST_BASES, alpha + rate, low_gain**2 * pull)
    return int(np.sum(gains[0] > 1e-5))


def on_other_bins(recording: Recording, **changes: float) -> int:
    cuts = blocks.cut(recording, unwatched, sure.SCALE._replace(**changes))
    return sure.estimate(blocks.magnitudes(block, RATE)[block.own_frames] for block in cuts).rank


PAPERS = {
    "GaP-NMF": "−4.9 ± 10.9",
    "ARD-NMF": "−0.4 ± 14.4",
    "SURE, random matrix noise": "+0.5 ± 11.3",
    "SURE, as printed": "−0.26 ± 4.4",
}


def estimates(recording: Recording, spectrogram: np.ndarray) -> dict[str, int]:
    part = harmonic_part(spectrogram)
    return {
        "GaP-NMF": gap_rank(part),
        "ARD-NMF": ard_rank(part),
        "SURE, random matrix noise": sure.estimate([spectrogram], random_matrix_variance(spectrogram)).rank,
        "SURE, as printed": sure.estimate([spectrogram]).rank,
        "the same, 25 cents out of tune": on_other_bins(recording, lowest=sure.SCALE.lowest * 2 ** (1 / 48)),
        "the same, with bands half as wide again": on_other_bins(recording, reach=1.5),
        "`sostenuto rank`": sure.rank_of(recording).rank,
    }


def spread(values: np.ndarray, sign: str = "+") -> str:
    return f"{values.mean():{sign}.1f} ± {values.std(ddof=1):.1f}".replace("-", "−")


def report() -> None:
    references, found = [], []
    for index in range(PIECES):
        audio, notes = sounds.piano(index, SECONDS)
        recording = Recording.of(audio, RATE)
        spectrogram = np.concatenate(list(sure.spectrograms(recording)))
        references.append((*harmonic_ranks(spectrogram, notes), len({note.pitch for note in notes})))
        found.append(estimates(recording, spectrogram))
    exact, effective, pitches = np.transpose(references)
    ranks = {name: np.array([piece[name] for piece in found]) for name in found[0]}
    rows = ([name, spread(own - effective), spread(own - pitches), PAPERS.get(name, "")] for name, own in ranks.items())
    table(("error", "against the harmonic rank", "against the pitches", "the paper's"), rows)
    print(f"\nExact rank {spread(exact, '')}; at 99%, {spread(effective, '')}; pitches {spread(pitches, '')}.")


def report_recordings(clips: Sequence[Path]) -> None:
    """Each clip has its notes beside it, as CSV."""
    pitches = np.array([len({note.pitch for note in read_notes(clip.with_suffix(".csv"))}) for clip in clips])
    recordings = [Recording.open(clip) for clip in clips]
    ranks = {
        "SURE, as printed": [sure.estimate(sure.spectrograms(recording)).rank for recording in recordings],
        "`sostenuto rank`": [sure.rank_of(recording).rank for recording in recordings],
    }
    rows = [[name, spread(np.array(own) - pitches), *own] for name, own in ranks.items()]
    table(("real pianos", "error", *(clip.stem for clip in clips)), [["pitches", "", *pitches], *rows])

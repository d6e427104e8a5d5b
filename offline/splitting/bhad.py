"""Blind Harmonic Adaptive Decomposition (Fuentes, Badeau and Richard, 2012), by EM.

    P(f, t) = P(h) Σ_iz P_h(i, t) P_h(z | i, t) P_h(f | z, i) + P(n) Σ_i P_n(i, t) P_n(f − i)        (1, 5, 6)

A *cell* is one pair (i, t). The paper's model has a cell for every pitch in every frame; a guided model has
cells only where notes are known to be.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.errors import require_range
from ...core.kernels.compiler import f32, kernel
from ...core.pitch import LOWEST, PITCHES, to_hz
from .nsgt import SCALE

STEPS_PER_SEMITONE = 3
GRID = LOWEST + (np.arange(STEPS_PER_SEMITONE * PITCHES) - 1) / STEPS_PER_SEMITONE
"""The pitches of the blind model's cells."""
SPARSENESS = 0.6
"""β, for a spectrogram whose sum is I × T."""
MOST_SPARSENESS = 1.0
ITERATIONS = 30

_KERNELS = 10
_KERNEL_SHAPE = (0.3, 0.8, 1.0, 0.8, 0.3)
_NOISE_BINS = 13
_DEAD = 1e-7  # of the mean activation; the prior would take such a cell to zero within a few iterations


class Kernels(NamedTuple):
    """P_h(f | z, i), sparse: kernel z of pitch row i has the entries edges[i, z] to edges[i, z + 1]."""

    edges: np.ndarray
    bins: np.ndarray
    weights: np.ndarray


def sparse_kernels(spectra: np.ndarray) -> Kernels:
    """From dense spectra (rows, kernels, bins). A kernel that lies wholly above the last bin stays empty."""
    spectra = np.where(spectra > 0.02 * spectra.max(axis=-1, keepdims=True), spectra, 0)
    spectra /= spectra.sum(axis=-1, keepdims=True) + 1e-30
    ends = np.r_[0, np.cumsum((spectra > 0).sum(axis=-1))]
    rows, count, _ = spectra.shape
    edges = ends[count * np.arange(rows)[:, None] + np.arange(count + 1)]
    return Kernels(edges, np.nonzero(spectra)[2].astype(np.uint16), spectra[spectra > 0].astype(np.float32))


def partial_lobes(pitches: np.ndarray, partials: int, bins: int) -> np.ndarray:
    """The magnitudes that each partial of each pitch leaves in the bins, (pitches, partials, bins)."""
    places = SCALE.to_bin(to_hz(pitches)[:, None] * np.arange(1, partials + 1)).astype(np.float32)
    return SCALE.lobe(places[..., None] - np.arange(bins, dtype=np.float32))


@lru_cache(maxsize=2)
def _band_kernels(bins: int) -> Kernels:
    """Each kernel is a narrow band of partials, so no envelope can keep one partial and drop its neighbours."""
    centres = np.r_[0:6, 6 + 2 * np.arange(_KERNELS - 6) + 1]
    bands = np.zeros((_KERNELS, centres[-1] + 5), np.float32)
    for band, centre in zip(bands, centres):
        band[centre : centre + 5] = _KERNEL_SHAPE
    bands[0, 3:] *= 0.4  # a nearly pure tone is a note too
    return sparse_kernels(bands[:, 2:] @ partial_lobes(GRID, bands.shape[1] - 2, bins))


@lru_cache(maxsize=2)
def noise_kernels(bins: int) -> np.ndarray:
    """P_n(f − i), (kernels, bins). They are so smooth that every third i is enough."""
    distance = (np.arange(0, bins + 2, 3)[:, None] - np.arange(bins)) / _NOISE_BINS
    windows = np.cos(np.pi / 2 * np.minimum(np.abs(distance), 1)) ** 2
    return (windows / windows.sum(axis=1, keepdims=True)).astype(np.float32)


class Model:
    """The parameters for one spectrogram (frames, bins), and the EM steps (7 to 13).

    `activations` is P(h) P_h(i, t) for each cell, `envelopes` is P_h(z | i, t), and `noise` is P(n) P_n(i, t).
    """

    def __init__(
        self, spectrogram: np.ndarray, kernels: Kernels, frames: np.ndarray, rows: np.ndarray, start: np.ndarray
    ) -> None:
        """`start` is a first guess (cells, kernels) of each cell's part of its frame."""
        self.scale = float(spectrogram.sum(dtype=float)) + 1e-30
        self.observed = np.ascontiguousarray(spectrogram / self.scale, np.float32)
        self.kernels, self.frames, self.rows = kernels, frames, rows
        self.audible = np.diff(kernels.edges)[rows] > 0
        start = (start * self.audible).astype(np.float32)
        self.envelopes = start / (start.sum(axis=1, keepdims=True) + f32(1e-30))
        self.activations = start.sum(axis=1) * self.observed.sum(axis=1)[frames]
        self._smooth = noise_kernels(spectrogram.shape[1])
        self.noise = self.observed @ self._smooth.T
        self._floor = f32(1e-9 / self.observed.size)

    def notes(self, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """The harmonic part of P(f, t), with each cell weighted by B(i, t) (equation 16)."""
        out = np.zeros_like(self.observed)
        activations = (self.activations * weights).astype(np.float32)
        _spread(tuple(self.kernels), self.frames, self.rows, activations, self.envelopes, out)
        return out

    def background(self) -> np.ndarray:
        return self.noise @ self._smooth + self._floor

    def expect(self) -> np.ndarray:
        """Update the noise, and return how much of the spectrogram each kernel of each cell explains."""
        ratio = self.observed / (self.notes() + self.background())
        self.noise *= ratio @ self._smooth.T
        return _collect(tuple(self.kernels), self.frames, self.rows, self.activations, self.envelopes, ratio)


class Blind(Model):
    """The paper's model, with its ℓ½ prior of strength `sparseness` (14).

    `head_start` (frames, GRID) multiplies the first activations, which are otherwise the same at every pitch.
    """

    def __init__(
        self, spectrogram: np.ndarray, sparseness: float = SPARSENESS, head_start: np.ndarray | None = None
    ) -> None:
        require_range("the sparseness", sparseness, 0, MOST_SPARSENESS)
        frames, rows = np.divmod(np.arange(len(spectrogram) * len(GRID)), len(GRID))
        start = np.tile(np.arange(1, _KERNELS + 1, dtype=np.float32) ** -2 / len(GRID), (len(rows), 1))
        if head_start is not None:
            start *= head_start.reshape(-1, 1)
        super().__init__(spectrogram, _band_kernels(spectrogram.shape[1]), frames, rows, start)
        self._strength = sparseness / np.sqrt(len(rows))

    def objective(self) -> float:
        """The log posterior, which no iteration lowers."""
        likelihood = (self.observed * np.log(self.notes() + self.background(), dtype=float)).sum()
        shares = self.activations / (self.activations.sum(dtype=float) + 1e-30)
        return float(likelihood - 2 * self._strength * np.sqrt(shares).sum())

    def iterate(self) -> None:
        counts = self.expect()
        totals = counts @ np.ones(_KERNELS, np.float32)
        self.envelopes = counts / (totals[:, None] + f32(1e-37))
        shares = sparse_shares(totals.astype(float), self._strength)
        self.activations = (totals.sum(dtype=float) * shares).astype(np.float32)
        alive = self.activations > _DEAD / self.observed.size
        if alive.sum() < 0.9 * len(alive):
            self.frames, self.rows = self.frames[alive], self.rows[alive]
            self.activations, self.envelopes = self.activations[alive], self.envelopes[alive]

    def fit(self, progress: Callable[[float], None], iterations: int = ITERATIONS) -> "Blind":
        for done in range(iterations):
            self.iterate()
            progress((done + 1) / iterations)
        return self

    def roll(self) -> np.ndarray:
        """The activations in the spectrogram's own units, (frames, GRID)."""
        out = np.zeros((len(self.observed), len(GRID)), np.float32)
        out[self.frames, self.rows] = self.activations * self.scale
        return out


def sparse_shares(counts: np.ndarray, strength: float) -> np.ndarray:
    """The θ that sum to one and maximise Σ w log θ − 2b Σ √θ (equation 25, where b is `strength`).

    The paper's root ρ is positive only while b² < Σ w². Past that, the root lies between 0 and the ρ at which the
    largest θ's two stationary points meet; if there is none, the shares at that limit are used.
    """
    if not counts.any():
        return counts
    if strength == 0:
        return counts / counts.sum()

    def shares(rho: float) -> np.ndarray:
        return (2 * counts / (strength + np.sqrt(np.maximum(strength**2 + 4 * rho * counts, 0)) + 1e-300)) ** 2

    rho = -(strength**2) / (4 * counts.max())
    if shares(rho).sum() > 1:
        from scipy.optimize import brentq  # a fifth of a second, which commands that never come here should not pay

        rho = brentq(lambda rho: shares(rho).sum() - 1, rho, counts.sum(), xtol=1e-9)
    best = shares(float(rho))  # pyright: ignore[reportArgumentType]
    return best / best.sum()


@kernel
def _spread(
    kernels: tuple,
    frames: np.ndarray,
    rows: np.ndarray,
    activations: np.ndarray,
    envelopes: np.ndarray,
    out: np.ndarray,
) -> None:
    edges, bins, weights = kernels
    for cell in range(len(rows)):
        if activations[cell] > 0:
            frame = out[frames[cell]]
            for z in range(envelopes.shape[1]):
                size = activations[cell] * envelopes[cell, z]
                if size > 1e-25:  # denormal numbers are slow
                    for k in range(np.uint64(edges[rows[cell], z]), np.uint64(edges[rows[cell], z + 1])):
                        frame[bins[k]] += size * weights[k]


@kernel
def _collect(
    kernels: tuple,
    frames: np.ndarray,
    rows: np.ndarray,
    activations: np.ndarray,
    envelopes: np.ndarray,
    ratio: np.ndarray,
) -> np.ndarray:
    edges, bins, weights = kernels
    counts = np.zeros(envelopes.shape, np.float32)
    for cell in range(len(rows)):
        frame = ratio[frames[cell]]
        for z in range(envelopes.shape[1]):
            size, total = activations[cell] * envelopes[cell, z], f32(0)
            if size > 1e-25:
                for k in range(np.uint64(edges[rows[cell], z]), np.uint64(edges[rows[cell], z + 1])):
                    total += frame[bins[k]] * weights[k]
                counts[cell, z] = size * total
    return counts

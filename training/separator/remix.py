"""Training examples: stems from the corpus, equalised, panned and summed afresh for every step."""

from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from sostenuto.offline.splitting.nsgt import FRAME_RATE, SCALE
from sostenuto.offline.splitting.separator import BASS, BINS, GUITAR, OTHER, SOURCES, VOICE, Cells, planes

from ..music.scores import log_uniform
from .band import CHAIRS
from .corpus import LABELS_PER_FRAME, SECONDS

_BAND = {"drums": 0.88, "bass": 0.88, "voice": 0.78, "second voice": 0.1, "guitar": 0.8, "second guitar": 0.3}
_BAND |= {"keys": 0.4, "line": 0.12, "section": 0.12}
"""How often each chair is taken in a band."""
_LEVELS = {"drums": 0, "bass": -0.5, "voice": 1, "second voice": -9, "guitar": -2, "second guitar": -4}
_LEVELS |= {"keys": -3, "line": -2, "section": -5}
_SWAPS = {"voice": "second voice", "second voice": "voice", "guitar": "second guitar", "second guitar": "guitar"}
_HZ = np.maximum(SCALE.to_hz(np.arange(BINS)), 10)
_OCTAVES = np.log2(_HZ / 500)
_PRESENCE = np.interp(_OCTAVES, (-1.5, 0, 1, 2.7, 3.5, 5), (0, 5, 3, -2, -11, -20))
"""The spectrum, in dB, of a belted voice or a bright guitar on a record."""
_HALF_FLOATS = np.arange(1 << 16).astype(np.uint16).view(np.float16).astype(np.float32)  # numba reads no float16


def _coherence() -> np.ndarray:
    """How much of two sounds' interference is left in a cell. A wide band averages several coefficients a frame."""
    width = 2 * SCALE.reach * np.gradient(SCALE.to_hz(np.arange(BINS))) / FRAME_RATE
    return np.where(width <= 1, 1, (1 + (0.42 * width) ** 2) ** -0.25).astype(np.float32)


_COHERENCE = _coherence()


class Example(NamedTuple):
    planes: np.ndarray
    power: np.ndarray
    masks: np.ndarray
    """The best real mask of each source, (SOURCES, frames, BINS)."""
    voice: np.ndarray
    """MIDI pitch in every second frame: 0 for silence, and NaN where it is unknown."""
    bass: np.ndarray


class Stems:
    """The rendered songs, in memory."""

    def __init__(self, folder: Path, kind: str) -> None:
        paths = sorted(folder.glob(f"{kind}???.npy"))
        self.cells = [song for path in paths for song in np.load(path).view(np.uint16)]
        self.pitches = [song for path in paths for song in np.load(path.with_suffix(".pitch.npy"))]

    def mix(self, rng: Generator, frames: int) -> Example:
        song, start = rng.integers(len(self.cells)), rng.integers(SECONDS * FRAME_RATE - frames + 1)
        mono, chairs = rng.random() < 0.5, _chairs(rng)
        swapped = _SWAPS if rng.random() < 0.5 else {}
        stems = np.empty((len(chairs), 4, frames, BINS), np.float32)
        lines = {VOICE: np.zeros(frames // 2, np.float32), BASS: np.zeros(frames // 2, np.float32)}
        for index, chair in enumerate(chairs):
            if rng.random() < 0.3 or chair in chairs[:index]:  # a guest, from another song
                own, first = rng.integers(len(self.cells)), rng.integers(SECONDS * FRAME_RATE - frames + 1)
            else:
                own, first = song, start
            row, source = list(CHAIRS).index(swapped.get(chair, chair)), CHAIRS[chair]
            level = rng.normal(_LEVELS[chair], 3.2)
            gains = _equaliser(rng, self.cells[own][row], source) * np.float32(10 ** (level / 20))
            panning = _panning(rng, mono, centred=source in (BASS, VOICE) or chair == "drums")
            _place(self.cells[own][row, :, first : first + frames], _HALF_FLOATS, gains, panning, stems[index])
            if source in lines:
                pitches = self.pitches[own][row, LABELS_PER_FRAME * first + 1 :: 2 * LABELS_PER_FRAME][: frames // 2]
                if chair == "second voice" and "voice" in chairs:
                    pitches = np.where((lines[VOICE] == 0) & (pitches != 0), np.nan, lines[VOICE])
                lines[source] = pitches
        sources = np.array([CHAIRS[chair] for chair in chairs])
        cells, masks = _sum(stems, sources, _COHERENCE, len(SOURCES))
        mastered = Cells(*_mastered(rng, cells))
        return Example(planes(mastered), mastered.power, masks, lines[VOICE], lines[BASS])


def _chairs(rng: Generator) -> list[str]:
    """Who plays. Solos and ensembles teach the network not to find a singer or a drummer in everything."""
    scene = rng.choice(("band", "accompanied", "ensemble", "solo"), p=(0.7, 0.12, 0.06, 0.12))
    if scene == "band":
        return [chair for chair, odds in _BAND.items() if rng.random() < odds] or ["drums"]
    if scene == "accompanied":
        return [str(rng.choice(("voice", "voice", "line"))), str(rng.choice(("guitar", "keys")))]
    if scene == "ensemble":
        return ["line"] * int(rng.integers(2, 5))
    return [str(rng.choice((*CHAIRS, "keys", "keys", "voice", "line", "line")))]


def _equaliser(rng: Generator, stem: np.ndarray, source: int) -> np.ndarray:
    """A gain for each bin, which leaves the stem's energy about as it was."""
    knots = np.arange(-6, 7, rng.uniform(0.5, 1.4))
    decibels = np.interp(_OCTAVES, knots, rng.normal(0, 3.5, len(knots))) + rng.normal(0, 1.2) * _OCTAVES
    spectrum = (_HALF_FLOATS[stem[:, ::7]] ** 2).sum(axis=(0, 1)) + 1e-12
    if source in (VOICE, GUITAR) and rng.random() < (0.7 if source == VOICE else 0.35):
        wanting = _PRESENCE - 10 * np.log10(gaussian_filter1d(spectrum, 14) / spectrum.mean())
        decibels = 0.7 * decibels + rng.uniform(0.3, 0.9) * np.clip(wanting, -15, np.interp(_HZ, (200, 800), (0, 16)))
    gains = 10 ** (decibels / 20)
    if source > BASS and rng.random() < 0.5:
        gains /= np.sqrt(1 + (log_uniform(rng, 70, 200 if source == OTHER else 350) / _HZ) ** 4)
    if rng.random() < 0.15:
        gains /= np.sqrt(1 + (_HZ / log_uniform(rng, 3000, 12000)) ** 8)
    return (gains * np.sqrt(spectrum.sum() / (spectrum @ gains**2))).astype(np.float32)


def _panning(rng: Generator, mono: bool, *, centred: bool) -> np.ndarray:
    """The matrix from a stem's channels to the mix's."""
    if mono:
        return np.full((2, 2), 0.5, np.float32) if rng.random() < 0.5 else np.float32([[1, 0], [1, 0]])
    bleed = rng.choice((0, 0, rng.uniform(0, 0.5)))
    place = rng.normal(0, 0.03) if rng.random() < (0.85 if centred else 0.3) else rng.uniform(-1, 1)
    angle = np.pi / 4 * (1 + place)
    width = np.array([[1 - bleed, bleed], [bleed, 1 - bleed]])[:, :: rng.choice((1, -1))]
    return (np.sqrt(2) * np.array([[np.cos(angle)], [np.sin(angle)]]) * width).astype(np.float32)


def _mastered(rng: Generator, cells: np.ndarray) -> np.ndarray:
    """Hiss, a bus compressor, and the marks of a low sample rate or a lossy codec."""
    power = cells[0] + cells[1]
    loudness = power.mean(axis=1) + 1e-12
    if rng.random() < 0.5:
        hiss = rng.standard_exponential(power.shape, np.float32) * _COHERENCE + (1 - _COHERENCE)
        cells += hiss * (loudness.mean() * 10 ** rng.uniform(-7, -3.5) * (_HZ / 500) ** rng.uniform(-1, 0.7))
    if rng.random() < 0.3:
        cells *= (uniform_filter1d(loudness, 5) / loudness.mean() + 0.3)[:, None] ** -np.float32(rng.uniform(0.2, 0.7))
    if rng.random() < 0.15:
        masked = power < rng.uniform(0.1, 0.5) * uniform_filter1d(power, 25, axis=0)
        cells[:, masked & (log_uniform(rng, 5000, 12000) < _HZ)] *= 0.02
    if rng.random() < 0.12:
        cells[..., rng.integers(165, BINS) :] = 0
    return cells


@numba.njit(cache=True, fastmath=True)
def _place(stem: np.ndarray, floats: np.ndarray, gains: np.ndarray, panning: np.ndarray, out: np.ndarray) -> None:
    """The planes of both `stem` and `out` are the left channel's real and imaginary parts, then the right's."""
    for part in range(2):
        for t in range(out.shape[1]):
            for k in range(out.shape[2]):
                left, right = gains[k] * floats[stem[part, t, k]], gains[k] * floats[stem[2 + part, t, k]]
                out[part, t, k] = panning[0, 0] * left + panning[0, 1] * right
                out[2 + part, t, k] = panning[1, 0] * left + panning[1, 1] * right


@numba.njit(cache=True, fastmath=True)
def _sum(stems: np.ndarray, sources: np.ndarray, coherence: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The mix's `Cells`, and each source's mask. A stem meets itself in full, and the others by their coherence."""
    frames, bins = stems.shape[2:]
    total = stems.sum(axis=0)
    cells, masks = np.zeros((3, frames, bins), np.float32), np.zeros((count, frames, bins), np.float32)
    for index, source in enumerate(sources):
        for part in range(2):
            for t in range(frames):
                for k in range(bins):
                    left, right = stems[index, part, t, k], stems[index, 2 + part, t, k]
                    met_left = left + coherence[k] * (total[part, t, k] - left)
                    met_right = right + coherence[k] * (total[2 + part, t, k] - right)
                    cells[0, t, k] += left * met_left
                    cells[1, t, k] += right * met_right
                    cells[2, t, k] += left * met_right
                    masks[source, t, k] += left * met_left + right * met_right
    cells[:2] = np.maximum(cells[:2], np.float32(0))
    return cells, masks / (cells[0] + cells[1] + np.float32(1e-20))

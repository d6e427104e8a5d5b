"""The strength of each pitch class in the bass, the middle and the treble, from the spectrum's peaks."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ...core.pitch import from_hz

RATE = 16_000
FRAME_RATE = 50
CHROMA_STEP = 4
"""Frames to each frame of chroma."""

_WINDOW = 4096
_LOWEST, _HIGHEST = 24, 96
_REGISTERS = ((26, 33, 47, 55), (47, 55, 66, 74), (66, 74, 86, 97))
"""The MIDI numbers at which each fades in, and out."""


def spectra(audio: np.ndarray, window: int, hop: int) -> np.ndarray:
    """Magnitudes, (frames, bins), in which a sine peaks at half its amplitude."""
    taper = (np.hanning(window + 1)[:-1] * 2 / window).astype(np.float32)
    frames = sliding_window_view(np.pad(audio, window // 2), window)[::hop]
    return np.abs(np.asarray(fft.rfft(frames * taper)))


def unit(vectors: np.ndarray) -> np.ndarray:
    """Of length one along the last axis, unless they are next to nothing."""
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 0.02)


class ChromaAnalyser:
    """Keeps the tuning of all that it has heard, so that a record between two keys stays in one of them."""

    def __init__(self) -> None:
        self._tuning = 0j

    def process(self, audio: np.ndarray) -> np.ndarray:
        """(frames, registers, 12), for sound whose loud parts have a root mean square near one."""
        magnitudes = spectra(audio, _WINDOW, CHROMA_STEP * RATE // FRAME_RATE)[:, : _WINDOW * 2200 // RATE]
        above_noise = (magnitudes - 1.5 * uniform_filter1d(magnitudes, 25, axis=1) - 3e-4)[:, 1:-1]
        inner = magnitudes[:, 1:-1]
        frames, bins = np.nonzero((inner > magnitudes[:, :-2]) & (inner >= magnitudes[:, 2:]) & (above_noise > 0))
        left, middle, right = (np.log(magnitudes[frames, bins + step].astype(float) + 1e-12) for step in range(3))
        offsets = (right - left) / (2 * (2 * middle - left - right) + 1e-9)
        pitches = from_hz((bins + 1 + offsets) * RATE / _WINDOW)
        weights = above_noise[frames, bins] ** 0.6

        self._tuning += np.sum(weights * (pitches > 50) * np.exp(2j * np.pi * pitches))
        pitches -= np.angle(self._tuning) / (2 * np.pi)
        nearest = np.round(pitches).astype(int)
        weights = weights * np.cos(np.pi * (pitches - nearest)) * (nearest >= _LOWEST) * (nearest < _HIGHEST)
        count = _HIGHEST - _LOWEST
        cells = frames * count + np.clip(nearest - _LOWEST, 0, count - 1)
        semitones = np.bincount(cells, weights, len(magnitudes) * count).reshape(-1, count)
        return (semitones @ _folding()).reshape(-1, len(_REGISTERS), 12).astype(np.float32)


@cache
def _folding() -> np.ndarray:
    pitches = np.arange(_LOWEST, _HIGHEST)
    classes = np.eye(12)[pitches % 12]
    return np.hstack([np.interp(pitches, corners, (0, 1, 1, 0))[:, None] * classes for corners in _REGISTERS])

"""Measure a note's partials, and spread the measurements of some notes over the whole keyboard."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..pitch import LOWEST, PITCHES, to_hz

PARTIALS = 64

_ROLL_OFF_DB = -12  # per octave, for partials above the recording's bandwidth
_NEIGHBOURHOOD = 2.5  # semitones over which notes lend each other their timbre
_BODY_SECONDS = 0.04, 0.9


class Timbre(NamedTuple):
    pitch: float
    partials: np.ndarray
    """PARTIALS levels in dB, of unit total power."""
    noise: float
    """Level between the partials, in dB relative to them."""


def measure(audio: np.ndarray, rate: int, pitch: float) -> Timbre:
    """The mean spectrum of one note, whose audio starts at its onset."""
    size = max(rate // 8, round(6 * rate / to_hz(pitch)))
    body = audio[min(round(_BODY_SECONDS[0] * rate), len(audio) // 4) : round(_BODY_SECONDS[1] * rate)]
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(body, (0, max(0, size - len(body)))), size)[:: size // 2]
    power = (np.abs(np.fft.rfft(frames * np.hanning(size), 2 * size)) ** 2).mean(axis=0) + 1e-20
    ratio = np.fft.rfftfreq(2 * size, 1 / rate) / to_hz(pitch)
    harmonic = np.round(ratio).astype(int)
    heard = int(np.clip(0.9 * ratio[-1], 1, PARTIALS))
    levels = 10 * np.log10(np.bincount(harmonic, power, 2)[1 : heard + 1] + 1e-20)
    levels = np.r_[levels, levels[-1] + _ROLL_OFF_DB * np.log2(np.arange(heard + 1, PARTIALS + 1) / heard)]
    bands = [power[harmonic == h] for h in range(1, min(heard, 8) + 1)]
    noise = np.mean([10 * np.log10(np.quantile(band, 0.3) / band.max()) for band in bands])
    return Timbre(pitch, _unit_power(np.maximum(levels, levels.max() - 70)), float(np.clip(noise, -42, -18)))


def spread(timbres: Sequence[Timbre]) -> tuple[np.ndarray, np.ndarray]:
    """Partial levels (PITCHES, PARTIALS) and noise levels (PITCHES) for every pitch, from the nearest notes."""
    pitches, partials, noise = (np.array(column) for column in zip(*timbres))
    distance = np.abs(LOWEST + np.arange(PITCHES)[:, None] - pitches)
    weights = np.exp(-0.5 * ((distance - distance.min(axis=1, keepdims=True)) / _NEIGHBOURHOOD) ** 2)
    weights /= weights.sum(axis=1, keepdims=True)
    return _unit_power(weights @ partials), weights @ noise


def _unit_power(levels: np.ndarray) -> np.ndarray:
    return levels - 10 * np.log10((10 ** (levels / 10)).sum(axis=-1, keepdims=True))

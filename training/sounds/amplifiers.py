"""Guitar and bass amplifiers. A whole part goes through at once, so that its notes intermodulate."""

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, iirpeak, lfilter, sosfilt

from ..music.scores import log_uniform
from .soundfonts import RATE


def filtered(audio: np.ndarray, kind: str, hz: float, order: int = 2, rate: int = RATE) -> np.ndarray:
    """Through a Butterworth filter of the kind "low" or "high"."""
    return sosfilt(butter(order, hz, kind, fs=rate, output="sos"), audio).astype(np.float32)


def _clipped(rng: Generator, audio: np.ndarray, gain: float) -> np.ndarray:
    loud = np.sqrt(np.mean(audio**4) / (np.mean(audio**2) + 1e-20) / 3) + 1e-12
    bias = np.float32(rng.uniform(0, 0.5) * (rng.random() < 0.6))
    driven, shape = audio * np.float32(gain / loud) + bias, rng.random()
    if shape < 0.65:
        return np.tanh(driven) - np.tanh(bias)
    if shape < 0.85:
        return driven / (1 + np.abs(driven)) - bias / (1 + bias)
    return np.clip(driven, -1, 1) - bias


def guitar(rng: Generator, audio: np.ndarray, gain: float) -> np.ndarray:
    """One or two clipping stages and a cabinet. A `gain` of 0.3 is clean, 2 is crunch, and 30 is metal."""
    audio = filtered(audio / (np.abs(audio).max() + 1e-12), "high", log_uniform(rng, 40, 700), 1)
    stages = 2 if gain > 4 and rng.random() < 0.5 else 1
    for _ in range(stages):
        audio = filtered(_clipped(rng, audio, gain ** (1 / stages)), "high", log_uniform(rng, 20, 110), 1)
    for low, high in ((80, 160), (300, 900), (1500, 3800)):
        resonance = lfilter(*iirpeak(log_uniform(rng, low, high), rng.uniform(0.7, 2.5), RATE), audio)
        audio = audio + rng.uniform(-0.6, 1.2) * resonance
    audio = filtered(audio, "low", log_uniform(rng, 2800, 7000), rng.choice((2, 4)))
    return filtered(audio, "high", log_uniform(rng, 40, 120))


def bass(rng: Generator, audio: np.ndarray, gain: float) -> np.ndarray:
    audio = _clipped(rng, audio / (np.abs(audio).max() + 1e-12), gain)
    return filtered(filtered(audio, "high", 15, 1), "low", log_uniform(rng, 200, 4000), rng.integers(1, 3))

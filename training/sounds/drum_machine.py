"""Synthetic drums: the circuits of drum machines, and tuned toms that ring."""

import numpy as np
from scipy.signal import butter, sosfilt

from . import kits
from .soundfonts import RATE

_MEMBRANE_MODES = np.array([1.0, 1.59, 2.14, 2.30, 2.65, 2.92])
_METAL_HERTZ = np.array([205.3, 304.4, 369.6, 522.7, 540.0, 800.0])
"""The six square waves of an 808's cymbals."""
_METAL_DECAYS = {
    kits.CLOSED: (0.008, 0.035),
    kits.PEDAL: (0.015, 0.04),
    kits.OPEN: (0.1, 0.35),
    kits.CRASH: (0.4, 0.9),
}
_TOM_HERTZ = {kits.LOW_TOM: (62, 100), kits.MID_TOM: (100, 150), kits.HIGH_TOM: (150, 240)}
KEYS = (kits.KICK, kits.SNARE, *_METAL_DECAYS, *_TOM_HERTZ)


def stroke(rng: np.random.Generator, key: int) -> np.ndarray:
    """A new sound for one of `KEYS`, with a peak of 1."""
    if key == kits.KICK:
        sound = _kick(rng)
    elif key == kits.SNARE:
        sound = _snare(rng)
    elif key in _TOM_HERTZ:
        sound = _tom(rng, rng.uniform(*_TOM_HERTZ[key]))
    else:
        sound = _metal(rng, rng.uniform(*_METAL_DECAYS[key]), 3000 if key == kits.CRASH else 6500)
    return (sound / np.abs(sound).max()).astype(np.float32)


def _time(decay: float) -> np.ndarray:
    return np.arange(round(min(7 * decay, 2.5) * RATE)) / RATE


def _phase(time: np.ndarray, hertz: float, rise: float, settling: float) -> np.ndarray:
    """Of a head that starts `rise` times sharp, and settles on its pitch."""
    return 2 * np.pi * hertz * (time + rise * settling * (1 - np.exp(-time / settling)))


def _burst(rng: np.random.Generator, time: np.ndarray, decay: float, low: float, high: float) -> np.ndarray:
    noise = sosfilt(butter(2, (low, high), "bandpass", fs=RATE, output="sos"), rng.standard_normal(len(time)))
    return noise / noise.std() * np.exp(-time / decay)


def _kick(rng: np.random.Generator) -> np.ndarray:
    decay = np.exp(rng.uniform(np.log(0.03), np.log(0.25)))
    time = _time(decay)
    body = np.sin(_phase(time, rng.uniform(42, 72), rng.uniform(0.4, 4), rng.uniform(0.005, 0.03)))
    click = _burst(rng, time, rng.uniform(0.002, 0.012), 400, rng.uniform(1500, 8000))
    return np.tanh(rng.uniform(0.5, 2.5) * (body * np.exp(-time / decay) + rng.uniform(0.01, 0.25) * click))


def _snare(rng: np.random.Generator) -> np.ndarray:
    decay = rng.uniform(0.03, 0.11)
    time = _time(decay)
    phase = _phase(time, rng.uniform(150, 300), rng.uniform(0, 0.6), 0.01)
    body = np.sin(phase) + rng.uniform(0.2, 0.8) * np.sin(rng.uniform(1.5, 1.95) * phase)
    wires = _burst(rng, time, decay, rng.uniform(400, 2000), rng.uniform(5000, 14000))
    return body * np.exp(-time / (decay * rng.uniform(0.3, 1))) + rng.uniform(0.12, 0.7) * wires


def _tom(rng: np.random.Generator, hertz: float) -> np.ndarray:
    decay = rng.uniform(0.08, 0.4)
    time = _time(decay)
    phase = _phase(time, hertz, rng.uniform(0.04, 0.4), rng.uniform(0.03, 0.2))
    sound = np.sin(phase) * np.exp(-time / decay)
    for mode in _MEMBRANE_MODES[1:] * rng.uniform(0.94, 1.08, len(_MEMBRANE_MODES) - 1):
        sound += (
            rng.uniform(0, 0.9) / mode * np.sin(mode * phase) * np.exp(-time * mode / (decay * rng.uniform(0.3, 1)))
        )
    return sound + rng.uniform(0.05, 0.35) * _burst(rng, time, rng.uniform(0.005, 0.025), 300, rng.uniform(2000, 7000))


def _metal(rng: np.random.Generator, decay: float, cutoff: float) -> np.ndarray:
    time = _time(decay)
    hertz = _METAL_HERTZ * rng.uniform(0.8, 1.5) * rng.uniform(0.95, 1.05, len(_METAL_HERTZ))
    squares = np.sign(np.sin(2 * np.pi * hertz[:, None] * time)).sum(axis=0)
    sound = squares + rng.uniform(0, 1.5) * rng.standard_normal(len(time))
    highpass = butter(4, cutoff * rng.uniform(0.7, 1.3), "highpass", fs=RATE, output="sos")
    return sosfilt(highpass, sound) * np.exp(-time / decay)

"""A source-filter singer: glottal pulses through moving formants, with consonants between the notes."""

import numba
import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfilt
from sostenuto.core.pitch import to_hz

from ..music.scores import Played, log_uniform
from .soundfonts import RATE

TICK = RATE // 1000  # control curves have one value a millisecond

_VOWELS = np.array(
    [(730, 1150, 2600), (530, 1800, 2500), (300, 2200, 2900), (480, 850, 2500), (330, 800, 2350), (640, 1400, 2500)]
)
_HUMMED = (260, 1200, 2400)


def sing(rng: Generator, voice: int, notes: list[Played], curve: np.ndarray) -> np.ndarray:
    """One breath of notes along a pitch curve, at unit RMS. `voice` seeds the singer's build."""
    build = np.random.default_rng(voice)
    size = build.uniform(0.92, 1.1) * (1.14 if curve.mean() > 60 else 1)
    formants = np.tile([500.0, 1500, 2500, build.uniform(3000, 3700), build.uniform(3900, 4700)], (len(curve), 1))
    voicing, hiss = np.ones(len(curve)), np.zeros(len(curve))
    for before, note in zip([None, *notes], notes):
        at = round((note.onset - notes[0].onset) * 1000)
        voicing[at:] = 10 ** ((note.level - notes[0].level) / 20)
        if before is None or before.pitch == note.pitch or rng.random() < 0.7:
            formants[at:, :3] = _VOWELS[rng.integers(len(_VOWELS))] * rng.normal(1, 0.07, 3)
            length = min(int(rng.uniform(30, 110)), round((note.onset - before.onset) * 400)) if before else 0
            if rng.random() < 0.5:
                voicing[at - length : at], hiss[at - length : at] = 0, log_uniform(rng, 0.02, 0.4)
                if before:
                    before.offset -= length / 1000
            else:
                voicing[at - length : at] *= rng.uniform(0.15, 0.5)
                formants[at - length : at, :3] = _HUMMED
        if rng.random() < 0.3:
            formants[at + int(rng.uniform(100, 400)) :, :3] = _VOWELS[rng.integers(len(_VOWELS))]
    formants = gaussian_filter1d(formants * size, 16, axis=0)
    formants[:, 0] = np.maximum(formants[:, 0], 1.05 * to_hz(curve))
    hz = to_hz(curve + gaussian_filter1d(rng.normal(0, build.uniform(0.05, 0.4), len(curve)), 3))
    breath = rng.standard_normal(len(curve) * TICK) * log_uniform(build, 0.004, 0.06)
    audio = _tract(hz, formants, breath, build.uniform(0.4, 0.85), build.uniform(0.2, 0.93), build.uniform(0.8, 1.8))
    loudness = np.sqrt(gaussian_filter1d((audio.reshape(-1, TICK) ** 2).mean(axis=1), 25))
    gain = gaussian_filter1d(voicing, rng.uniform(4, 12)) / (loudness**0.7 * loudness.mean() ** 0.3)
    fricative = sosfilt(butter(2, log_uniform(rng, 1200, 6000), "high", fs=RATE, output="sos"), breath / breath.std())
    return audio * gain.repeat(TICK) + fricative * gaussian_filter1d(hiss, 6).repeat(TICK)


@numba.njit(cache=True)
def _tract(
    hz: np.ndarray, formants: np.ndarray, breath: np.ndarray, opening: float, dull: float, damping: float
) -> np.ndarray:
    out, state = np.empty(len(breath)), np.zeros((5, 2))
    phase = flow = source = 0.0
    radius = np.exp(-np.pi * damping * np.array([80.0, 100, 140, 200, 260]) / RATE)
    for tick in range(len(hz)):
        feedback = 2 * radius * np.cos(2 * np.pi * formants[tick] / RATE)
        for i in range(tick * TICK, (tick + 1) * TICK):
            phase = (phase + hz[tick] / RATE) % 1
            x = min(phase / opening, 1.0)
            before, flow = flow, x * x * (1 - x)
            source = dull * source + (1 - dull) * (flow - before) * RATE / hz[tick]
            y = source + breath[i] * (0.3 + 6 * flow)
            for k in range(5):
                y = (1 - feedback[k] + radius[k] ** 2) * y + feedback[k] * state[k, 0] - radius[k] ** 2 * state[k, 1]
                state[k, 0], state[k, 1] = y, state[k, 0]
            out[i] = y
    return out

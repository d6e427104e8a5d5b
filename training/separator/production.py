"""What a studio does to a part: compression, doubling, chorus, echo and reverb. Stereo is (2, samples)."""

import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from ..music.scores import log_uniform
from ..sounds import rooms
from ..sounds.bank import RATE

_STEP = 32  # samples for each value of a gain or delay curve


def saturated(audio: np.ndarray, drive: float) -> np.ndarray:
    return np.tanh(audio * np.float32(drive / (audio.std() + 1e-9)) + 0.2) - np.float32(np.tanh(0.2))


def compressed(rng: Generator, audio: np.ndarray) -> np.ndarray:
    """A feed-forward compressor with make-up gain. Its detector lags, so attacks get through."""
    power = (audio**2).reshape(-1, audio.shape[-1] // _STEP, _STEP).mean(axis=(0, 2))
    pole = np.exp(-_STEP / RATE / log_uniform(rng, 0.015, 0.15))
    level = lfilter([1 - pole], [1, -pole], power / (power.mean() + 1e-12), zi=[0.5])[0]
    gain = (level + log_uniform(rng, 0.03, 0.5)) ** -rng.uniform(0.1, 0.4)
    return audio * uniform_filter1d(gain, 4).astype(np.float32).repeat(_STEP)


def wavering(rng: Generator, audio: np.ndarray) -> np.ndarray:
    """A copy through a slowly changing delay: a chorus pedal, or a second take."""
    places = np.arange(len(audio))
    time = places[::_STEP] / RATE
    delay = (
        rng.uniform(0.008, 0.035)
        + sum(
            rng.uniform(0.0005, 0.003) / hz * np.sin(2 * np.pi * hz * time + rng.uniform(0, 6.3))
            for hz in rng.uniform(0.4, 3, 2)
        )
        / 2
    )
    return np.interp(places - RATE * np.interp(places, places[::_STEP], delay), places, audio).astype(np.float32)


def doubled(rng: Generator, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Two takes, panned apart."""
    bleed = np.float32(rng.choice((0, 0, rng.random())))
    second = second * np.float32(rng.uniform(0.6, 1) * first.std() / (second.std() + 1e-9))
    return np.stack([first + bleed * second, second + bleed * first])


def in_room(rng: Generator, audio: np.ndarray, direct_db: float, longest: float, *, echo: bool = False) -> np.ndarray:
    """Mono or stereo through a reverb whose two channels differ, and perhaps a tape echo."""
    seconds = log_uniform(rng, 0.2, longest)
    responses = np.stack([rooms.impulse_response(rng, RATE, seconds, direct_db) for _ in range(2)])
    if echo:
        responses = np.pad(responses, ((0, 0), (0, max(0, RATE - responses.shape[1]))))
        delay, feedback = round(rng.uniform(0.07, 0.33) * RATE), rng.uniform(0.1, 0.4)
        for repeat in (1, 2, 3):
            responses[repeat % 2 if rng.random() < 0.5 else slice(None), repeat * delay] += feedback**repeat
    size = fft.next_fast_len(audio.shape[-1] + responses.shape[1], real=True)
    return fft.irfft(fft.rfft(audio, size) * fft.rfft(responses, size), size)[:, : audio.shape[-1]]

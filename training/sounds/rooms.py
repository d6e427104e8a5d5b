"""What lies between a player and a file: rooms, microphones, amplifiers, hiss, hum and knocks."""

import numpy as np
from numpy.random import Generator
from scipy import fft

from ..music.scores import log_uniform


def impulse_response(rng: Generator, rate: int, reverb_seconds: float, direct_db: float) -> np.ndarray:
    """The direct sound, `direct_db` above early reflections and a tail that dulls as it fades."""
    time = np.arange(round(min(reverb_seconds, 1.8) * rate)) / rate
    bright = rng.standard_normal(len(time))
    dull = np.convolve(rng.standard_normal(len(time)), np.hanning(rate // 2000 + 2), "same")
    tail = bright * 10 ** (-5 * time / reverb_seconds) + dull / dull.std() * 10 ** (-3 * time / reverb_seconds)
    tail *= np.minimum(1, time / 0.03)
    tail[rng.integers(rate // 500, rate // 25, 8)] += rng.normal(0, 0.2, 8) * np.linalg.norm(tail)
    tail *= 10 ** (-direct_db / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return tail.astype(np.float32)


def colouring(rng: Generator, hz: np.ndarray, depth_db: float) -> np.ndarray:
    """A smooth random gain over frequency, with a tilt and perhaps a low cut."""
    octaves = np.log2(np.maximum(hz, 10) / 500)
    knots = np.arange(-6, 7, rng.uniform(0.5, 1.5))
    gain = 10 ** (
        (np.interp(octaves, knots, rng.normal(0, depth_db, len(knots))) + rng.normal(0, depth_db / 2.5) * octaves) / 20
    )
    if rng.random() < 0.3:
        gain /= np.sqrt(1 + (log_uniform(rng, 40, 220) / np.maximum(hz, 1)) ** 4)
    return gain.astype(np.float32)


def place(rng: Generator, audio: np.ndarray, rate: int, room: np.ndarray | None, depth_db: float) -> np.ndarray:
    """The audio through a room and a microphone. The colouring has minimum phase: nothing sounds before its onset."""
    cepstrum = fft.irfft(np.log(colouring(rng, fft.rfftfreq(4096, 1 / rate), depth_db) + 1e-3))
    response = fft.irfft(np.exp(fft.rfft(np.r_[cepstrum[0], 2 * cepstrum[1:2048]], 4096)))[:1024].astype(np.float32)
    return convolve(audio, response if room is None else convolve(np.pad(room, (0, 1024)), response))


def convolve(audio: np.ndarray, response: np.ndarray) -> np.ndarray:
    size = fft.next_fast_len(len(audio) + len(response), real=True)
    return fft.irfft(fft.rfft(audio, size) * fft.rfft(response, size), size)[: len(audio)]


def hiss(rng: Generator, count: int) -> np.ndarray:
    """White to brown noise of unit RMS."""
    bins = np.maximum(np.arange(count // 2 + 1), count / 800).astype(np.float32)
    noise = fft.irfft(fft.rfft(rng.standard_normal(count, np.float32)) * bins ** -float(rng.choice((0, 0.5, 1))), count)
    return noise / noise.std()


def hum(rng: Generator, count: int, rate: int) -> np.ndarray:
    """Mains hum of unit RMS."""
    phase = 2 * np.pi * (rng.choice((50, 60)) + rng.normal(0, 0.03)) * np.arange(count, dtype=np.float32) / rate
    slope, spread = rng.uniform(0.5, 2), rng.choice((0, 1))
    tone = sum(
        np.sin(h * phase + spread * rng.uniform(0, 6)) * h**-slope * rng.lognormal(0, 0.7 * spread)
        for h in range(1, rng.integers(2, 9))
    )
    return (tone / np.std(tone)).astype(np.float32)


def rumble(rng: Generator, count: int, rate: int) -> np.ndarray:
    """Traffic, fans and footsteps: a low band of noise that comes and goes, of unit RMS."""
    hz, centre = fft.rfftfreq(count, 1 / rate), log_uniform(rng, 25, 130)
    band = fft.irfft(fft.rfft(rng.standard_normal(count)) / (1 + ((hz / centre - 1) * rng.uniform(1.5, 8)) ** 2), count)
    band *= np.exp(np.interp(np.arange(count), np.linspace(0, count, 25), rng.normal(0, 0.7, 25)))
    return (band / band.std()).astype(np.float32)


def knocks(rng: Generator, count: int, rate: int) -> np.ndarray:
    """Clicks, thumps and breaths that peak near one."""
    out = np.zeros(count, np.float32)
    for _ in range(rng.integers(1, 10)):
        length = round(log_uniform(rng, 0.004, 0.5) * rate)
        shape = np.hanning(length) if rng.random() < 0.3 else np.exp(-6 * np.arange(length) / length)
        sound = fft.irfft(
            fft.rfft(rng.standard_normal(length)) * colouring(rng, fft.rfftfreq(length, 1 / rate), 9), length
        )
        at = rng.integers(count - length)
        out[at : at + length] += shape * sound / np.abs(sound).max() * rng.uniform(0.1, 1)
    return out

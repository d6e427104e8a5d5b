"""What a room and an engineer do to a dry kit."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import butter, lfilter, sosfilt
from sostenuto.realtime.drums.bands import RATE

from ..music.scores import log_uniform
from ..sounds import kits, rooms

_RATTLE_ODDS = {kits.KICK: 0.4, kits.SNARE: 0.2, **dict.fromkeys(kits.TOMS, 0.3)}


def rattled(rng: Generator, key: int, track: np.ndarray, hits: np.ndarray) -> np.ndarray:
    """A drum with the bright noise of its beater, its wires or its stands, which is easily taken for a hi-hat."""
    if rng.random() >= _RATTLE_ODDS.get(key, 0):
        return track
    strokes = np.zeros(len(track))
    strokes[np.round(hits["time"] * RATE).astype(int)] = (hits["velocity"] / hits["velocity"].max()) ** 2
    envelope = lfilter([1], [1, -np.exp(-1 / (log_uniform(rng, 0.008, 0.09) * RATE))], strokes + 1e-12)
    band = butter(1, (log_uniform(rng, 300, 3000), log_uniform(rng, 4000, 15_000)), "bandpass", fs=RATE, output="sos")
    noise = sosfilt(band, rng.standard_normal(len(track)))
    level = np.abs(track).max() * 10 ** (rng.uniform(-40, -17) / 20) / noise.std()
    return track + (level * envelope * noise).astype(np.float32)


def produced(rng: Generator, kit: np.ndarray) -> np.ndarray:
    """A dry kit through a room, a microphone and perhaps a compressor, with a root mean square of 1."""
    room = None
    if rng.random() < 0.8:
        room = rooms.impulse_response(rng, RATE, log_uniform(rng, 0.15, 1.6), rng.uniform(-1, 18))
    kit = rooms.place(rng, kit, RATE, room, rng.uniform(1, 4))
    if rng.random() < 0.25:
        kit = kit + _plate(rng, kit)
    if rng.random() < 0.45:
        kit = _compressed(rng, kit)
    if rng.random() < 0.25:
        kit = np.tanh(kit * np.float32(rng.uniform(1, 4) / np.abs(kit).max()))
    return kit / (kit.std() + 1e-9)


def _plate(rng: Generator, kit: np.ndarray) -> np.ndarray:
    """A studio's bright reverb, which may come late and may be cut off by a gate."""
    time = np.arange(round(rng.uniform(0.15, 0.9) * RATE)) / RATE
    tail = (
        rng.standard_normal(len(time)) * 10 ** (-3 * time / log_uniform(rng, 0.25, 2)) * (time > rng.uniform(0, 0.04))
    )
    tail *= 10 ** (rng.uniform(-14, -2) / 20) / np.linalg.norm(tail)
    return rooms.convolve(kit, tail.astype(np.float32))


def _compressed(rng: Generator, audio: np.ndarray) -> np.ndarray:
    """The gain follows the peak of each millisecond, falling within a few and recovering within a few hundred."""
    peaks = np.abs(audio).reshape(-1, RATE // 1000).max(axis=1)
    hold, attack = int(rng.integers(20, 150)), int(rng.integers(2, 20))
    held = maximum_filter1d(peaks, hold, origin=(hold - 1) // 2)
    envelope = uniform_filter1d(held, attack, origin=(attack - 1) // 2)
    threshold = peaks.max() * 10 ** (rng.uniform(-24, -6) / 20) + 1e-9
    gain = np.maximum(envelope / threshold, 1) ** -rng.uniform(0.3, 0.75)
    return audio * np.interp(np.arange(len(audio)), np.arange(len(gain)) * RATE // 1000, gain).astype(np.float32)

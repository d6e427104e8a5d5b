"""Drumming whose hits are known."""

from functools import cache

import numpy as np
from scipy.signal import butter, sosfilt
from sostenuto.core import Note
from sostenuto.core.kit import PIECES

from .sounds import RATE, fluid

KICK, SNARE, HAT = PIECES["kick"], PIECES["snare"], PIECES["closed_hat"]


def hit(time, key, velocity=100):
    return Note(time, time + 0.1, key, velocity, "drums")


BEAT = [
    *(hit(0.3 + 0.25 * eighth, HAT, 90) for eighth in range(16)),
    *(hit(0.3 + 0.25 * eighth, KICK, 110) for eighth in (0, 4, 5, 8, 12, 13)),
    *(hit(0.3 + 0.25 * eighth, SNARE, 110) for eighth in (2, 6, 10, 14)),
]


@cache
def beat():
    """`BEAT`, played by FluidSynth."""
    return fluid(BEAT)[: 5 * RATE]


def score(found, played, within=0.03):
    """F1 of the hits, each of which must have its key."""
    found = [note for note in found if note.instrument == "drums"]
    right = sum(any(f.pitch == p.pitch and abs(f.onset - p.onset) < within for f in found) for p in played)
    return 2 * right / (len(found) + len(played))


def table_top(hits, seed=0):
    """A fist, a flat hand and a fingernail for the kick, snare and hat, never the same twice, in a quiet room."""
    rng = np.random.default_rng(seed)
    time = np.arange(RATE // 4) / RATE
    audio = 2e-4 * rng.standard_normal(round((max(note.onset for note in hits) + 0.6) * RATE))
    for note in hits:
        low, high, decay = {KICK: (70, 200, 0.04), SNARE: (500, 2500, 0.025), HAT: (4000, 10_000, 0.008)}[note.pitch]
        band = butter(2, np.array((low, high)) * rng.uniform(0.9, 1.1), "bandpass", fs=RATE, output="sos")
        sound = sosfilt(band, rng.standard_normal(len(time)) * np.exp(-time / decay))
        audio[round(note.onset * RATE) :][: len(sound)] += (
            0.5 * sound / np.abs(sound).max() * (note.velocity / 127) ** 2
        )
    return audio.astype(np.float32)


def lesson(key):
    """Five hits of one sound, from soft to loud."""
    return table_top([hit(0.3 + 0.5 * count, key, 70 + 12 * count) for count in range(5)], seed=key)


TAPPING = [hit(0.2 + 0.2 * count, key) for count, key in enumerate((KICK, HAT, SNARE, HAT, KICK, KICK, SNARE, HAT) * 2)]

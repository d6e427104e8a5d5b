"""Synthetic instruments, from pure sines to stiff, beating strings."""

from collections.abc import Iterator

import numpy as np
from sostenuto.core.pitch import to_hz

from ..music.scores import log_uniform
from .soundfonts import RATE

COUNT = 48


def notes(seed: int) -> Iterator[tuple[int, np.ndarray]]:
    rng = np.random.default_rng([7, seed])
    time = np.arange(round(2.6 * RATE), dtype=np.float32) / RATE
    count = 1 if seed % 12 == 0 else int(log_uniform(rng, 3, 30))
    plain, struck = seed % 2 == 0, seed % 3 == 1
    slope, decay = rng.uniform(0.4, 2.0), log_uniform(rng, 0.7, 4) if struck else 0.0
    stiffness = log_uniform(rng, 2e-5, 5e-4) if struck and not plain else 0.0
    for pitch in range(28 + seed % 5, 100, 5):
        h = np.arange(1, min(count, int(0.4 * RATE / to_hz(pitch))) + 1)
        levels = h**-slope * 10 ** (rng.normal(0, 0.5 if plain else 4, len(h)) / 20)
        levels[1::2] *= 0.1 if seed % 7 == 3 else 1
        levels[0] *= log_uniform(rng, 0.03, 0.3) if seed % 5 < 2 and len(h) > 3 else 1
        audio = np.zeros_like(time)
        for number, level in zip(h.tolist(), levels.tolist()):
            hz = float(to_hz(pitch) * number * np.sqrt(1 + stiffness * number**2))
            partial = np.sin(2 * np.pi * hz * time + (0 if plain else rng.uniform(0, 6.3)))
            if not plain:
                partial *= 1 + rng.uniform(0, 0.5) * np.sin(rng.uniform(1, 14) * time + rng.uniform(0, 6.3))
            audio += level * partial * np.exp(-decay * (1 + 0.15 * number) * time)
        yield pitch, audio

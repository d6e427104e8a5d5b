"""The noises of an instrument itself: its body's thump, fingers and dampers, and the scrape of a bow or a breath."""

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, sosfilt

from ..music.scores import Played, log_uniform
from .soundfonts import RATE

_VARIANTS = 6
_TIME = np.arange(RATE // 3) / RATE


def _thumps(rng: Generator, guitar: bool) -> list[np.ndarray]:
    """A body rings at the same few frequencies whichever note is struck."""
    modes = [log_uniform(rng, 30, 500) for _ in range(rng.integers(2, 12))]
    modes = [rng.uniform(85, 125), rng.uniform(170, 240), *modes[:3]] if guitar else modes
    rings = np.array(
        [np.exp((2j * np.pi * hz - hz / log_uniform(rng, 2, 12)) * _TIME) * rng.lognormal() for hz in modes]
    )
    strokes = rng.lognormal(0, 0.5, (_VARIANTS, len(modes))) * np.exp(1j * rng.uniform(0, 6.3, (_VARIANTS, len(modes))))
    thumps = (strokes @ rings).real * np.minimum(1, _TIME / 0.004) * np.linspace(1, 0, len(_TIME))
    return list(thumps / np.abs(thumps).max())


def _scrapes(rng: Generator) -> list[np.ndarray]:
    low = log_uniform(rng, 60, 2000)
    band = butter(1, (low, low * log_uniform(rng, 1.5, 7)), "band", fs=RATE, output="sos")
    shapes = [(_TIME / length) * np.exp(-_TIME / length) for length in rng.uniform(0.002, 0.025, _VARIANTS)]
    scrapes = sosfilt(band, rng.standard_normal((_VARIANTS, len(_TIME)))) * shapes
    return list(scrapes / np.abs(scrapes).max())


def add_noises(rng: Generator, out: np.ndarray, notes: list[Played], instrument: str, *, struck: bool) -> None:
    """Add them to a part whose notes at 0 dB have unit RMS."""
    guitar, kinds = instrument.endswith("guitar"), []
    if struck and rng.random() < 0.75:
        thumps = _thumps(rng, guitar)
        kinds += [(thumps, "onset", rng.uniform(-20, 4), 1.0), (thumps, "offset", rng.uniform(-30, -8), 0.4)]
    if rng.random() < 0.5:
        scrapes = _scrapes(rng)
        kinds += [(scrapes, "onset", rng.uniform(-22, 0), 0.7), (scrapes, "offset", rng.uniform(-26, -4), 0.3)]
    for sounds, edge, level, odds in kinds:
        for note in notes:
            if rng.random() < odds:
                early = rng.uniform(0, 0.05) * (odds < 1 and rng.random() < 0.5)
                place = out[max(0, round((getattr(note, edge) - early) * RATE)) :][: len(_TIME)]
                gain = 10 ** ((level + 0.6 * note.level + rng.normal(0, 3)) / 20)
                place += gain * sounds[rng.integers(_VARIANTS)][: len(place)]

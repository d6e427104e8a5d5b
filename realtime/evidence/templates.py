"""Instrument models as the spectra that ISA and PLCA compare with the CQT."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ...core.instruments import Instrument
from ...core.models.partials import PARTIALS
from ...core.pitch import LOWEST, PITCHES, from_hz, to_hz
from ..spectrum.cqt import BIN_PITCHES, BINS, response

_NOISE_WIDTH = 5.0  # semitones over which a partial's level carries to the noise around it
_NOISE_SPREAD = 1.2  # standard deviations of the two variations, in nats of noise and in bins of pitch
_PITCH_SPREAD = 0.3
_JITTER = 0.12  # of a partial's power lies a bin to each side: no real note is steady


class Templates(NamedTuple):
    """ISA's fixed parameters. The first two axes are instrument and pitch."""

    mean: np.ndarray
    """Φ: the log-power spectrum of a note of unit power, (…, BINS)."""
    variation: np.ndarray
    """U: wide-band noise, and the derivative along frequency, each of unit norm, (…, 2, BINS)."""
    spread: np.ndarray
    """The standard deviations of the weights v of U, (…, 2)."""
    playable: np.ndarray


@cache
def _partial_shapes() -> tuple[np.ndarray, np.ndarray]:
    hz = to_hz(LOWEST + np.arange(PITCHES))[:, None] * np.arange(1, PARTIALS + 1)
    lines = response(hz).astype(np.float32)
    lines[..., 1:-1] += _JITTER * np.diff(lines, 2)
    distance = ((from_hz(hz)[..., None] - BIN_PITCHES) / _NOISE_WIDTH).astype(np.float32)
    return lines, 1 / (1 + distance**2) ** 3


@lru_cache(maxsize=4)
def templates(instruments: tuple[Instrument, ...]) -> Templates:
    lines, skirts = _partial_shapes()
    levels = np.stack([10 ** (model.partials / 10) for model in instruments], axis=1).astype(np.float32)
    noise_levels = np.stack([10 ** (model.noise / 10) for model in instruments], axis=1).astype(np.float32)
    noise = (noise_levels[..., None] * (levels @ skirts) + 1e-7).swapaxes(0, 1)
    power = (levels @ lines).swapaxes(0, 1) + noise
    variation = np.stack([noise / power, np.gradient(np.log(power), axis=-1)], axis=2)
    norms = np.linalg.norm(variation, axis=-1)
    pitches = LOWEST + np.arange(PITCHES)
    return Templates(
        np.ascontiguousarray(np.log(power), np.float32),
        np.ascontiguousarray(variation / norms[..., None], np.float32),
        np.ascontiguousarray(norms * (_NOISE_SPREAD, _PITCH_SPREAD), np.float32),
        np.array([(model.low <= pitches) & (pitches <= model.high) for model in instruments]),
    )


def pitch_templates(instruments: tuple[Instrument, ...]) -> np.ndarray:
    """PLCA's dictionary in magnitudes, (PITCHES + 1, BINS): each pitch's mean over the instruments, then flat noise."""
    bank = templates(instruments)
    weights = (bank.playable + 1e-6)[..., None]
    return np.vstack([(np.exp(bank.mean / 2) * weights).sum(axis=0) / weights.sum(axis=0), np.ones(BINS)])

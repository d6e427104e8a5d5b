"""What the drum stages hear: levels in bands, every 10 ms, and how they have just risen."""

import numpy as np

from ...core.kernels.arithmetic import fast_log
from ...core.kernels.compiler import f32, kernel
from ...core.kernels.fft import plan, rfft

RATE = 32_000
"""Twice the pitched stages' rate: cymbals differ most above 8 kHz."""
HOP = 320
FRAME_SECONDS = HOP / RATE
FINE, QUICK, FLOOR = slice(0, 56), slice(56, 88), slice(88, 112)
"""The power under a long window, that under a short one, and the level between the long one's partials."""
BANDS = FLOOR.stop
FEATURES = 3 * BANDS

_LONG, _SHORT = 2048, 512
_DECIBELS = 10 / np.log(10)
_LEAST_POWER = 1e-14
_RANGE_DB = 70.0
_LEAST_PEAK_DB = -66.0
_PEAK_FALL_DB = 2.0 * FRAME_SECONDS
_FOLLOWING = 0.2
_FIRST_QUICK, _LAST_QUICK = QUICK.start, QUICK.stop


def _window(size: int, fall: int) -> np.ndarray:
    """Weighs the newest samples most. A full-scale sine comes out at about 0 dB."""
    window = np.r_[np.hanning(2 * (size - fall))[: size - fall], np.hanning(2 * fall)[fall:]]
    return (2 * window / np.sqrt(size * np.sum(window**2))).astype(np.float32)


def _edges(bands: slice, size: int, low: float, high: float, corner: float) -> np.ndarray:
    """Bins that bound the bands, evenly spaced below `corner` Hz and geometrically above."""
    hertz = np.geomspace(low + corner, high + corner, bands.stop - bands.start + 1) - corner
    return np.round(hertz * size / RATE).astype(np.int64)


_WINDOWS = _window(_LONG, 256), _window(_SHORT, 128)
_EDGES = (
    _edges(FINE, _LONG, 30, 15_800, 200),
    _edges(QUICK, _SHORT, 60, 15_800, 800),
    _edges(FLOOR, _LONG, 150, 12_000, 600),
)
HERTZ = np.concatenate([(e[:-1] + e[1:] - 1) / 2 * RATE / size for e, size in zip(_EDGES, (_LONG, _SHORT, _LONG))])
"""The middle of each band."""


class BandLevels:
    """Frame n ends with sample (n + 1) · HOP."""

    def __init__(self) -> None:
        self._recent = np.zeros(_LONG - HOP, np.float32)
        self._tables = (*_WINDOWS, plan(_LONG), plan(_SHORT), *_EDGES)

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Take float32 samples at RATE, and return the frames that they complete: (frames, BANDS), in dB."""
        recent = np.concatenate((self._recent, samples))
        levels = np.empty(((len(recent) - _LONG) // HOP + 1, BANDS), np.float32)
        if len(levels):
            _measure(recent, levels, *self._tables)
        self._recent = recent[len(levels) * HOP :]
        return levels


class Contrast:
    """Each band against the recent peak, against the frame before, and against the last 50 ms."""

    def __init__(self) -> None:
        self._peak = np.full(1, _LEAST_PEAK_DB, np.float32)
        self._before = np.full(BANDS, -np.inf, np.float32)
        self._usual = np.full(BANDS, -np.inf, np.float32)

    def process(self, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The features, (frames, FEATURES), and each frame's recent peak in dB."""
        features, peaks = np.empty((len(levels), FEATURES), np.float32), np.empty(len(levels), np.float32)
        _contrast(levels, self._peak, self._before, self._usual, features, peaks)
        return features, peaks


@kernel
def _measure(
    samples: np.ndarray,
    levels: np.ndarray,
    long_window: np.ndarray,
    short_window: np.ndarray,
    long_plan: tuple,
    short_plan: tuple,
    fine: np.ndarray,
    quick: np.ndarray,
    floor: np.ndarray,
) -> None:
    for frame in range(len(levels)):
        end, row = frame * HOP + _LONG, levels[frame]
        long = _power(samples[end - _LONG : end], long_window, long_plan)
        short = _power(samples[end - _SHORT : end], short_window, short_plan)
        _sum_bands(long, fine, row)
        _sum_bands(short, quick, row[_FIRST_QUICK:])
        _floor_bands(long, floor, row[_LAST_QUICK:])


@kernel
def _power(samples: np.ndarray, window: np.ndarray, tables: tuple) -> np.ndarray:
    weighed = np.empty(len(window), np.float32)
    for i in range(len(window)):
        weighed[i] = samples[i] * window[i]
    power, imaginary = rfft(weighed, tables)
    for i in range(len(power)):
        power[i] = power[i] * power[i] + imaginary[i] * imaginary[i] + f32(_LEAST_POWER)
    return power


@kernel
def _sum_bands(power: np.ndarray, edges: np.ndarray, levels: np.ndarray) -> None:
    for band in range(len(edges) - 1):
        bins, total = power[edges[band] : edges[band + 1]], f32(0)
        for i in range(len(bins)):
            total += bins[i]
        levels[band] = f32(_DECIBELS) * fast_log(total)


@kernel
def _floor_bands(power: np.ndarray, edges: np.ndarray, levels: np.ndarray) -> None:
    """The level that each band would have if every bin held their geometric mean, which partials barely raise."""
    for band in range(len(edges) - 1):
        bins, total = power[edges[band] : edges[band + 1]], f32(0)
        for i in range(len(bins)):
            total += fast_log(bins[i])
        levels[band] = f32(_DECIBELS) * (total / f32(len(bins)) + fast_log(f32(len(bins))))


@kernel
def _contrast(
    levels: np.ndarray, peak: np.ndarray, before: np.ndarray, usual: np.ndarray, features: np.ndarray, peaks: np.ndarray
) -> None:
    for frame in range(len(levels)):
        row, out = levels[frame], features[frame]
        top = max(peak[0] - f32(_PEAK_FALL_DB), f32(_LEAST_PEAK_DB))
        for band in range(_FIRST_QUICK, _LAST_QUICK):
            top = max(top, row[band])
        peak[0] = peaks[frame] = top
        bottom = top - f32(_RANGE_DB)
        for band in range(BANDS):
            level, lately = max(row[band], bottom), max(usual[band], bottom)
            out[band] = (level - bottom) / f32(_RANGE_DB)
            out[BANDS + band] = _squashed(level - max(before[band], bottom))
            out[2 * BANDS + band] = _squashed(level - lately)
            before[band], usual[band] = level, lately + f32(_FOLLOWING) * (level - lately)


@kernel
def _squashed(rise: np.float32) -> np.float32:
    """From 0 to 1, so that a hit out of silence looks much like one over a band."""
    rise = max(rise, f32(0))
    return rise / (rise + f32(12))

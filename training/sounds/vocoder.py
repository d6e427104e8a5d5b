"""Take a voice apart into pitch and spectral envelope, and put it together again along any pitch curve."""

from typing import NamedTuple

import numba
import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy.ndimage import gaussian_filter1d, median_filter
from sostenuto.core.pitch import from_hz

from ..music.scores import log_uniform
from .soundfonts import RATE

HOP = RATE // 100
BANDS = 900 * np.expm1(np.linspace(0, np.log1p(RATE / 2 / 900), 112))
"""The frequencies at which an envelope is kept."""

_SIZE = 3 * HOP
_WINDOW = np.hanning(_SIZE + 1)[:-1].astype(np.float32)
_HZ = fft.rfftfreq(_SIZE, 1 / RATE)
_SHORTEST_PERIOD, _LONGEST_PERIOD = RATE // 1100, RATE // 65
_UNVOICED_WIDTH = 180.0


class Analysis(NamedTuple):
    """One row for every 10 ms."""

    pitch: np.ndarray
    """A fractional MIDI number, or NaN where the voice is not periodic."""
    envelope: np.ndarray
    """Power in dB at each of BANDS."""


def _frames(audio: np.ndarray, size: int) -> np.ndarray:
    """Frame t is centred on sample t × HOP."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(audio, size // 2), size)[::HOP]


def _periods(frames: np.ndarray) -> np.ndarray:
    """YIN (de Cheveigné and Kawahara, 2002): the first deep dip of the normalised difference."""
    span, lags = frames.shape[1] - _LONGEST_PERIOD, np.arange(_LONGEST_PERIOD)
    products = fft.irfft(fft.rfft(frames) * fft.rfft(frames[:, :span], frames.shape[1]).conj())[:, :_LONGEST_PERIOD]
    energy = np.pad(np.cumsum(frames**2, axis=1), ((0, 0), (1, 0)))
    difference = energy[:, span, None] + energy[:, lags + span] - energy[:, lags] - 2 * products + 1e-9
    normalised = difference * (lags + 1) / np.cumsum(difference, axis=1)
    normalised[:, :_SHORTEST_PERIOD] = 1
    deepest, rows = normalised.min(axis=1), np.arange(len(frames))
    dips = (normalised[:, :-1] < deepest[:, None] + 0.08) & (np.diff(normalised) >= 0)
    lag = np.clip(dips.argmax(axis=1), 1, _LONGEST_PERIOD - 2)
    before, at, after = (difference[rows, lag + step] for step in (-1, 0, 1))
    shift = np.clip(0.5 * (before - after) / (np.abs(before - 2 * at + after) + 1e-12), -1, 1)
    return np.where((deepest < 0.35) & (lag > _SHORTEST_PERIOD), lag + shift, np.nan)


def _envelopes(frames: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The mean power over one spacing of the partials, which leaves no trace of them."""
    sums = np.cumsum(np.abs(fft.rfft(frames * _WINDOW)) ** 2, axis=1, dtype=float)
    centres = np.clip(BANDS, widths[:, None], RATE / 2 - widths[:, None])
    edges = []
    for side in (-0.5, 0.5):
        place = (centres + side * widths[:, None]) / _HZ[1] - 0.5
        below = np.take_along_axis(sums, place.astype(int), axis=1)
        edges.append(below + place % 1 * (np.take_along_axis(sums, place.astype(int) + 1, axis=1) - below))
    return 10 * np.log10(np.abs(edges[1] - edges[0]) / widths[:, None] + 1e-12)


def analyse(audio: np.ndarray) -> Analysis:
    """`audio` is float32 at RATE."""
    pieces = range(0, len(audio) // HOP, 2000)
    long, short = _frames(audio, 4 * HOP), _frames(audio, _SIZE)
    hz = RATE / np.concatenate([_periods(long[at : at + 2000]) for at in pieces])
    widths = median_filter(np.nan_to_num(hz, nan=_UNVOICED_WIDTH), 5)
    envelope = np.concatenate([_envelopes(short[at : at + 2000], widths[at : at + 2000]) for at in pieces])
    return Analysis(from_hz(hz), envelope.astype(np.float16))


@numba.njit(cache=True, fastmath=True)
def _pulses(hz: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Band-limited pulses of unit power. `hz` has a value a millisecond, and `gains` one for each pulse in turn."""
    tick = RATE // 1000
    out, time, count = np.zeros(len(hz) * tick + 16, np.float32), 8.0, 0
    while time < len(hz) * tick:
        period = RATE / hz[int(time) // tick]
        for i in range(int(time) - 7, int(time) + 9):
            out[i] += gains[count % len(gains)] * np.sqrt(period) * np.sinc(i - time) * (1 - ((i - time) / 8) ** 2) ** 2
        time, count = time + period, count + 1
    return out[: len(hz) * tick]


def synthesise(
    rng: Generator,
    hz: np.ndarray,
    envelope: np.ndarray,
    voicing: np.ndarray,
    *,
    size: float,
    breath: float,
    rasp: float,
) -> np.ndarray:
    """A voice along `hz`, which has ten values for each row of `envelope` and `voicing`.

    `size` multiplies the formants' frequencies. `breath` is the frequency at which noise equals the partials.
    `rasp`, from 0 to 1, makes the pulses uneven, as in a shout.
    """
    count = len(envelope)
    swell = np.abs(gaussian_filter1d(rng.standard_normal(4096), 40)) * 11
    gains = (
        1
        + (log_uniform(rng, 0.006, 0.04) + 0.25 * rasp) * rng.standard_normal(4096)
        + 0.3 * rasp * swell * (-1) ** np.arange(4096)
    )
    sources = _pulses(hz, gains), rng.standard_normal(count * HOP, np.float32)
    pulses, noise = (fft.rfft(_frames(source, _SIZE)[:count] * _WINDOW) for source in sources)
    pulses[:, :2] = 0
    place = np.interp(_HZ / size, BANDS, np.arange(len(BANDS)) * (1 - 1e-6))
    below, part = place.astype(int), (place % 1).astype(np.float32)
    shape = np.exp((envelope[:, below] * (1 - part) + envelope[:, below + 1] * part) * np.float32(np.log(10) / 20))
    shape *= np.minimum(1, (_HZ / (0.7 * hz[::10, None])) ** 2).astype(np.float32)
    tonal = (voicing[:, None] / (1 + (_HZ / breath) ** 2.5) * 0.999).astype(np.float32)
    spectra = shape * (np.sqrt(tonal) * pulses + np.sqrt(1 - tonal) * noise)
    # Where the partials miss the formants the voice would fade; a singer makes up for that.
    wanted, got = (gaussian_filter1d((np.abs(rows) ** 2).sum(axis=1), 1.5) + 1e-20 for rows in (shape, spectra))
    pieces = (fft.irfft(spectra * np.sqrt(wanted / got)[:, None]) * _WINDOW).reshape(count, 3, HOP)
    out = np.zeros((count + 2, HOP), np.float32)
    for third in range(3):
        out[third : third + count] += pieces[:, third]
    return out.ravel()[_SIZE // 2 :][: count * HOP]

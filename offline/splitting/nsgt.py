"""An exactly invertible CQT: a nonstationary Gabor frame in frequency (Velasco, Holighaus, Dörfler and Grill, 2011)."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

FRAME_RATE = 50
BINS_PER_OCTAVE = 48
KNEE_HZ = 400.0


class Scale(NamedTuple):
    """Bins spaced evenly in log(f + knee), from `lowest` Hz.

    Q is constant well above the knee. Below it the bandwidth levels off, or a bass note would smear over seconds.
    """

    bins_per_octave: int = BINS_PER_OCTAVE
    knee: float = KNEE_HZ
    lowest: float = 0.0
    reach: float = 2.0
    """A band's Hann window reaches this many bins to each side."""

    def to_bin(self, hz: np.ndarray | float) -> np.ndarray:
        return self.bins_per_octave * np.log2(np.maximum(hz + self.knee, 1e-9) / (self.lowest + self.knee))

    def to_hz(self, place: np.ndarray | float) -> np.ndarray:
        return (self.lowest + self.knee) * np.exp2(place / self.bins_per_octave) - self.knee

    def lobe(self, distance: np.ndarray) -> np.ndarray:
        """A band's gain for a sinusoid so many bins from its centre."""
        return np.cos(np.pi / 2 * np.minimum(np.abs(distance) / self.reach, 1)) ** 2


SCALE = Scale()


class InvertibleCQT:
    """Transforms blocks of a whole number of seconds, which it treats as periodic.

    The first band reaches down to 0 Hz and the last up to the Nyquist frequency. Each band keeps as many
    coefficients a frame as its width needs; `pool` and `inverse` move between those and a common grid of
    FRAME_RATE frames a second, on which frame t is centred at t / FRAME_RATE.
    """

    def __init__(self, rate: int, seconds: int, scale: Scale = SCALE) -> None:
        self.length, self.frames = rate * seconds, FRAME_RATE * seconds
        places = scale.to_bin(fft.rfftfreq(self.length, 1 / rate))
        self.bins = int(places[-1]) + 1
        places = np.clip(places, 0, self.bins - 1)
        edges = np.searchsorted(places, np.arange(self.bins)[:, None] + (-scale.reach, scale.reach))
        self._spans = [slice(start, end) for start, end in edges.tolist()]
        self._windows = [scale.lobe(places[span] - k).astype(np.float32) for k, span in enumerate(self._spans)]
        self._sizes = [self.frames * _odd_factor(len(window) / self.frames) for window in self._windows]
        self._diagonal = np.zeros(len(places), np.float32)
        for span, window in zip(self._spans, self._windows):
            self._diagonal[span] += window**2

    def forward(self, audio: np.ndarray) -> list[np.ndarray]:
        """Each band's coefficients, (channels, size), for audio (samples, channels) padded with zeros to `length`.

        A sinusoid of amplitude a gives coefficients of magnitude a in its band.
        """
        spectrum = 2 * np.asarray(fft.rfft(audio.T.astype(np.float32), self.length, norm="forward"))
        bands = zip(self._spans, self._windows, self._sizes)
        return [np.asarray(fft.ifft(spectrum[:, span] * window, size, norm="forward")) for span, window, size in bands]

    def inverse(self, bands: list[np.ndarray], mask: np.ndarray | None = None) -> np.ndarray:
        """Audio (length, channels), through the canonical dual frame. `mask` is (frames, bins[, channels])."""
        spectrum = np.zeros((len(bands[0]), len(self._diagonal)), np.complex64)
        for k, (band, span, window) in enumerate(zip(bands, self._spans, self._windows)):
            if mask is not None:
                band = band * _stretch(mask[:, k].T, band.shape[1] // self.frames)
            spectrum[:, span] += np.asarray(fft.fft(band, norm="forward"))[:, : len(window)] * window
        return np.asarray(fft.irfft(spectrum / (2 * self._diagonal), self.length, norm="forward")).T

    def pool(self, bands: list[np.ndarray], others: list[np.ndarray] | None = None) -> np.ndarray:
        """Power on the common grid, (frames, bins, channels); with `others`, the real part of the cross power."""
        out = np.empty((self.bins, len(bands[0]), self.frames), np.float32)
        for k, (band, other) in enumerate(zip(bands, others or bands)):
            factor = band.shape[1] // self.frames
            power = np.real(band * other.conj())
            if factor > 1:
                early = factor // 2
                centred = np.concatenate([power[:, -early:], power[:, :-early]], axis=1)
                power = centred.reshape(-1, factor) @ np.full(factor, 1 / factor, np.float32)
            out[k] = power.reshape(-1, self.frames)
        return np.ascontiguousarray(out.transpose(2, 0, 1))


@lru_cache(maxsize=3)
def transform(rate: int, seconds: int, scale: Scale = SCALE) -> InvertibleCQT:
    return InvertibleCQT(rate, seconds, scale)


def _odd_factor(least: float) -> int:
    """An odd count of coefficients centres on its frame. Small prime factors keep the FFT quick."""
    factor = max(1, int(np.ceil(least))) | 1
    while fft.next_fast_len(factor) != factor:
        factor += 2
    return factor


def _stretch(values: np.ndarray, factor: int) -> np.ndarray:
    """Linear interpolation along the last axis."""
    if factor == 1:
        return values
    slope = np.roll(values, -1, axis=-1) - values
    ramp = np.arange(factor, dtype=np.float32) / factor
    return (values[..., None] + slope[..., None] * ramp).reshape(*values.shape[:-1], -1)

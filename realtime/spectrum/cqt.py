"""A causal sliding constant-Q transform, at two resolutions, whose windows all end at the newest sample."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from ...core.kernels import fft
from ...core.kernels.arithmetic import copy, fast_log
from ...core.kernels.compiler import f32, kernel
from ...core.pitch import LOWEST, to_hz

RATE = 16_000
HOP = 160
FRAME_SECONDS = HOP / RATE
BINS_PER_SEMITONE = 3
BINS = 288
BIN_PITCHES = LOWEST + (np.arange(BINS) - 1) / BINS_PER_SEMITONE
TUNING_STEP = 1 / 12  # semitones between the kernel banks that following the tuning switches among
FOLLOW_STEPS = 5

_FIRST_PITCH = float(BIN_PITCHES[0])
_RAMP = np.arange(1024, dtype=np.float32)
_PEAK_FROM_END = 0.25
_KERNEL_FLOOR = 1.5e-3
_LONG_SIZE, _SHORT_SIZE = 2048, 1024
_LONG_WINDOWS = np.clip(60 * RATE / to_hz(BIN_PITCHES), 256, _LONG_SIZE).round().astype(int)
_SHORT_WINDOWS = np.clip(20 * RATE / to_hz(BIN_PITCHES), 224, 640).round().astype(int)


@dataclass(frozen=True)
class Spectrum:
    """One frame. Each array has BINS values; a steady sinusoid of amplitude a peaks near a² in the powers.

    The next frame overwrites the arrays.
    """

    fine: np.ndarray
    """Power under the long windows, of 128 down to 16 ms."""
    quick: np.ndarray
    """Power under the short windows, of 40 down to 14 ms."""
    sharp: np.ndarray
    """`fine`, with each bin's power moved to its instantaneous frequency."""
    position: np.ndarray
    """Each bin's instantaneous frequency, as a fractional bin number."""


def window(length: int) -> np.ndarray:
    """Two half Hann windows that meet near the end, so that a new note shows early. Sums to one."""
    time = (np.arange(length) + 0.5) / length
    shape = np.sin(np.pi / 2 * np.minimum(time / (1 - _PEAK_FROM_END), (1 - time) / _PEAK_FROM_END)) ** 2
    return shape / shape.sum()


@cache
def _window_power() -> tuple[np.ndarray, np.ndarray]:
    length, padding = 512, 32
    return np.arange(length * padding // 2 + 1) / padding, np.abs(np.fft.rfft(window(length), length * padding)) ** 2


def response(hz: np.ndarray) -> np.ndarray:
    """`fine` for steady sinusoids of unit amplitude at `hz`, shaped (*hz.shape, BINS)."""
    cycles = np.abs(hz[..., None] - to_hz(BIN_PITCHES)) * _LONG_WINDOWS / RATE
    return np.interp(cycles, *_window_power())


@cache
def _lobe_shares() -> np.ndarray:
    return (1 / response(to_hz(BIN_PITCHES)).sum(axis=1)).astype(np.float32)


@lru_cache(maxsize=64)
def _spectral_kernels(size: int, semitones: float) -> tuple[np.ndarray, ...]:
    """Brown and Puckette's sparse kernels: each bin's first FFT bin, its span in the weights, and the weights."""
    starts, rows = [], []
    for hz, length in zip(to_hz(BIN_PITCHES + semitones), _LONG_WINDOWS if size == _LONG_SIZE else _SHORT_WINDOWS):
        atom = np.zeros(size, complex)
        atom[-length:] = 2 * window(length) * np.exp(2j * np.pi * hz / RATE * np.arange(length))
        weights = np.fft.fft(atom)[: size // 2 + 1].conj() / size
        kept = np.flatnonzero(np.abs(weights) > _KERNEL_FLOOR * np.abs(weights).max())
        count = -(-(kept[-1] + 1 - kept[0]) // 16) * 16  # whole vectors: a scalar remainder costs more than the rest
        starts.append(min(kept[0], len(weights) - count))
        rows.append(weights[starts[-1] : starts[-1] + count])
    joined = np.concatenate(rows)
    edges = np.cumsum([0, *map(len, rows)])
    return np.array(starts), edges, np.real(joined).astype(np.float32), np.imag(joined).astype(np.float32)


class SlidingCQT:
    """Turns each hop of 16 kHz audio into a Spectrum.

    The bins lie `semitones` above their place at A = 440 Hz, and a further `step` tuning steps, which may
    be changed between frames within ±`steps`.
    """

    def __init__(self, *, semitones: float = 0.0, steps: int = 0) -> None:
        self._semitones = semitones
        shifts = {step: semitones + step * TUNING_STEP for step in range(-steps, steps + 1)}
        self._long = {step: _spectral_kernels(_LONG_SIZE, shift) for step, shift in shifts.items()}
        self._short = _spectral_kernels(_SHORT_SIZE, semitones)  # its lobes are too wide for a step to matter
        self._samples = np.zeros(_LONG_SIZE, np.float32)
        self._out = np.zeros((4, BINS), np.float32)
        self._spectrum = Spectrum(*self._out)
        self._tables = fft.plan(_LONG_SIZE), fft.plan(_SHORT_SIZE), _lobe_shares()
        self.step = 0

    def process(self, hop: np.ndarray) -> Spectrum:
        """Take exactly HOP float32 samples."""
        first_bin = to_hz(_FIRST_PITCH + self._semitones + self.step * TUNING_STEP) * _LONG_SIZE / RATE
        _transform(hop, self._samples, self._long[self.step], self._short, *self._tables, first_bin, self._out)
        return self._spectrum


@kernel
def _transform(
    hop: np.ndarray,
    samples: np.ndarray,
    long_kernels: tuple,
    short_kernels: tuple,
    long_plan: tuple,
    short_plan: tuple,
    lobe_shares: np.ndarray,
    first_bin: float,
    out: np.ndarray,
) -> None:
    copy(samples[HOP:].copy(), samples)
    copy(hop, samples[-HOP:])
    _project(fft.rfft(samples, long_plan), long_kernels, out[0], out[3])
    _project(fft.rfft(samples[-_SHORT_SIZE:], short_plan), short_kernels, out[1], None)
    _reassign(out[0], first_bin, lobe_shares, out[2], out[3])


@kernel
def _project(transform: tuple, kernels: tuple, power: np.ndarray, centre: np.ndarray | None) -> None:
    """Each bin's power and, if wanted, its instantaneous frequency in FFT bins: Re(Σ ω K X / Σ K X)."""
    x, y = transform
    starts, edges, real, imaginary = kernels
    for b in range(BINS):
        re = im = re_slope = im_slope = f32(0)
        for k in range(np.uint64(edges[b + 1] - edges[b])):
            i, j = np.uint64(edges[b]) + k, np.uint64(starts[b]) + k
            u, v = real[i] * x[j] - imaginary[i] * y[j], real[i] * y[j] + imaginary[i] * x[j]
            re, im = re + u, im + v
            if centre is not None:
                re_slope, im_slope = re_slope + _RAMP[k] * u, im_slope + _RAMP[k] * v
        power[b] = re * re + im * im + f32(1e-24)
        if centre is not None:
            centre[b] = starts[b] + (re_slope * re + im_slope * im) / power[b]


@kernel
def _reassign(power: np.ndarray, first_bin: float, shares: np.ndarray, sharp: np.ndarray, position: np.ndarray) -> None:
    """`position` comes in FFT bins and leaves in CQT bins."""
    sharp[:] = 1e-24
    for b in range(BINS):
        position[b] = f32(12 * BINS_PER_SEMITONE / np.log(2)) * fast_log(max(position[b] / f32(first_bin), f32(0.5)))
    for b in range(BINS):
        if 0 <= position[b] < BINS - 1:
            below = int(position[b])
            part, mass = position[b] - below, power[b] * shares[below]
            sharp[below] += (1 - part) * mass
            sharp[below + 1] += part * mass

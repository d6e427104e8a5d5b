"""A causal sliding constant-Q transform, at two resolutions, whose windows all end at the newest sample."""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from ...core.kernels import fft
from ...core.kernels.arithmetic import fast_log, larger
from ...core.kernels.compiler import f32, in_place
from ...core.pitch import LOWEST, to_hz

RATE = 16_000
HOP = 160
FRAME_SECONDS = HOP / RATE
BINS_PER_SEMITONE = 3
BINS = 288
BIN_PITCHES = LOWEST + (np.arange(BINS) - 1) / BINS_PER_SEMITONE
TUNING_STEP = 1 / 12  # semitones between the kernel banks that following the tuning switches among
FOLLOW_STEPS = 5

_FIRST_HZ = float(to_hz(BIN_PITCHES[0]))
_BINS_PER_NAT = float(12 * BINS_PER_SEMITONE / np.log(2))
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
    quick_sharp: np.ndarray
    """`quick`, likewise. It shows a new note's pitch while the long windows still hold the last one."""


def window(length: int) -> np.ndarray:
    """Two half Hann windows that meet near the end, so that a new note shows early. Sums to one."""
    time = (np.arange(length) + 0.5) / length
    shape = np.sin(np.pi / 2 * np.minimum(time / (1 - _PEAK_FROM_END), (1 - time) / _PEAK_FROM_END)) ** 2
    return shape / shape.sum()


@cache
def _window_power() -> tuple[np.ndarray, np.ndarray]:
    length, padding = 512, 32
    return np.arange(length * padding // 2 + 1) / padding, np.abs(np.fft.rfft(window(length), length * padding)) ** 2


def response(hz: np.ndarray, windows: np.ndarray = _LONG_WINDOWS) -> np.ndarray:
    """`fine` for steady sinusoids of unit amplitude at `hz`, shaped (*hz.shape, BINS)."""
    cycles = np.abs(hz[..., None] - to_hz(BIN_PITCHES)) * windows / RATE
    return np.interp(cycles, *_window_power())


@cache
def _lobe_shares(size: int) -> np.ndarray:
    windows = _LONG_WINDOWS if size == _LONG_SIZE else _SHORT_WINDOWS
    return (1 / response(to_hz(BIN_PITCHES), windows).sum(axis=1)).astype(np.float32)


@cache
def _padded_windows(size: int) -> np.ndarray:
    lengths = _LONG_WINDOWS if size == _LONG_SIZE else _SHORT_WINDOWS
    return np.array([np.r_[np.zeros(size - length), window(length)] for length in lengths], np.float32)


@lru_cache(maxsize=64)
def _spectral_kernels(size: int, semitones: float) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Brown and Puckette's sparse kernels: each bin's first FFT bin, its span in the weights, and the weights."""
    windows, turns = _padded_windows(size), to_hz(BIN_PITCHES + semitones)[:, None] / RATE * np.arange(size)
    angles = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
    spectra = np.fft.fft(windows * np.cos(angles) + 1j * (windows * np.sin(angles)))[:, : size // 2 + 1]
    starts, rows = [], []
    for weights in spectra.conj() * (2 / size):
        kept = np.flatnonzero((sizes := np.abs(weights)) > _KERNEL_FLOOR * sizes.max())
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
        self._latest = self._samples[-_SHORT_SIZE:]
        self._spectrum = Spectrum(*np.zeros((4, BINS), np.float32))
        self._centres = np.zeros(BINS, np.float32)
        self._long_fft, self._short_fft = fft.RealFFT(_LONG_SIZE), fft.RealFFT(_SHORT_SIZE)
        self.step = 0

    def process(self, hop: np.ndarray) -> Spectrum:
        """Take exactly HOP float32 samples."""
        self.push(hop)
        out, centres = self._spectrum, self._centres
        first_bin = _FIRST_HZ * 2 ** ((self._semitones + self.step * TUNING_STEP) / 12) / RATE
        _project(self._long_fft.process(self._samples), *self._long[self.step], out.fine, centres)
        _reassign(out.fine, centres, first_bin * _LONG_SIZE, _lobe_shares(_LONG_SIZE), out.sharp)
        _project(self._short_fft.process(self._latest), *self._short, out.quick, centres)
        _reassign(out.quick, centres, first_bin * _SHORT_SIZE, _lobe_shares(_SHORT_SIZE), out.quick_sharp)
        return out

    def push(self, hop: np.ndarray) -> None:
        """Take a hop whose own spectrum is not wanted."""
        self._samples[:-HOP] = self._samples[HOP:]
        self._samples[-HOP:] = hop


@in_place
def _project(
    transform: np.ndarray,
    starts: np.ndarray,
    edges: np.ndarray,
    real: np.ndarray,
    imaginary: np.ndarray,
    power: np.ndarray,
    centres: np.ndarray,
) -> None:
    """Each bin's power, and its instantaneous frequency in FFT bins: Re(Σ ω K X / Σ K X)."""
    x, y = transform[0], transform[1]
    for b in range(BINS):
        re = im = re_slope = im_slope = f32(0)
        for k in range(np.uint64(edges[b + 1] - edges[b])):
            i, j = np.uint64(edges[b]) + k, np.uint64(starts[b]) + k
            u, v = real[i] * x[j] - imaginary[i] * y[j], real[i] * y[j] + imaginary[i] * x[j]
            re, im = re + u, im + v
            re_slope, im_slope = re_slope + _RAMP[k] * u, im_slope + _RAMP[k] * v
        power[b] = re * re + im * im + f32(1e-24)
        centres[b] = starts[b] + (re_slope * re + im_slope * im) / power[b]


@in_place
def _reassign(power: np.ndarray, centres: np.ndarray, first_bin: float, shares: np.ndarray, sharp: np.ndarray) -> None:
    """`centres` come in FFT bins and leave in CQT bins."""
    for b in range(BINS):
        centres[b] = f32(_BINS_PER_NAT) * fast_log(larger(centres[b] / f32(first_bin), f32(0.5)))
        sharp[b] = 1e-24
    for b in range(BINS):
        if 0 <= centres[b] < BINS - 1:
            below = np.int64(centres[b])
            part, mass = centres[b] - f32(below), power[b] * shares[below]
            sharp[below] += (f32(1) - part) * mass
            sharp[below + 1] += part * mass

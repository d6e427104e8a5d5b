"""A real FFT for one short frame, on which the libraries' overhead exceeds the work."""

from functools import cache

import numpy as np

from .compiler import f32, flag, in_place, kernel, subroutine
from .layers import dense_into, pack

_LANES = 16


@cache
def plan(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tables for a power-of-two size of 128 or more: the input order, the first 16-point DFT, and the twiddles."""
    half = size // 2
    bits = (half // _LANES).bit_length() - 1
    order = np.array([int(f"{i:0{bits}b}"[::-1], 2) for i in range(half // _LANES)])
    first = np.exp(-2j * np.pi * np.outer(np.arange(_LANES), np.arange(_LANES)) / _LANES)
    turns = np.concatenate([np.exp(-1j * np.pi * np.arange(1 << k) / (1 << k)) for k in range(half.bit_length())])
    columns = np.stack([np.c_[np.real(first), np.imag(first)], np.c_[-np.imag(first), np.real(first)]], axis=1).reshape(
        32, 32
    )
    return order, pack(columns.T, np.zeros(2 * _LANES)), np.stack([np.real(turns), np.imag(turns)]).astype(np.float32)


class RealFFT:
    """Pairs of samples go through a complex FFT of half the size, whose first four passes are a matrix product."""

    def __init__(self, size: int) -> None:
        self._tables = plan(size)
        self._groups = np.zeros((2, len(self._tables[0]), 2 * _LANES), np.float32)
        self._half, self._out = np.zeros((2, 2, size // 2 + 1), np.float32)

    def process(self, samples: np.ndarray) -> np.ndarray:
        """The real and imaginary parts of bins 0 to size / 2, as two rows that the next call overwrites."""
        _transform(samples, *self._tables, self._groups, self._half, self._out)
        return self._out


@kernel
def rfft(samples: np.ndarray, tables: tuple) -> tuple[np.ndarray, np.ndarray]:
    """`RealFFT.process`, for other kernels to call with the tables of `plan`."""
    (order, first, turns), shape = tables, (2, len(samples) // 2 + 1)
    groups = np.empty((2, len(order), 2 * _LANES), np.float32)
    half, out = np.empty(shape, np.float32), np.empty(shape, np.float32)
    _transform(samples, order, first, turns, groups, half, out)
    return out[0], out[1]


@in_place
def _transform(
    samples: np.ndarray,
    order: np.ndarray,
    first: np.ndarray,
    turns: np.ndarray,
    groups: np.ndarray,
    half: np.ndarray,
    out: np.ndarray,
) -> None:
    _shuffle(samples, order, groups[0])
    dense_into(groups[0], first, flag(False), groups[1])
    _butterflies(groups[1], turns, half)
    _untangle(half, turns, out)


@subroutine
def _shuffle(samples: np.ndarray, order: np.ndarray, groups: np.ndarray) -> None:
    for group in range(len(order)):
        for lane in range(_LANES):
            at = np.uint64(2 * (order[group] + lane * len(order)))
            groups[group, 2 * lane], groups[group, 2 * lane + 1] = samples[at], samples[at + np.uint64(1)]


@subroutine
def _butterflies(groups: np.ndarray, turns: np.ndarray, out: np.ndarray) -> None:
    re, im, half = out[0], out[1], len(groups) * _LANES
    for group in range(len(groups)):
        for lane in range(_LANES):
            at = np.uint64(group * _LANES + lane)
            re[at], im[at] = groups[group, lane], groups[group, _LANES + lane]
    span = _LANES
    while span < half:
        cos, sin = turns[0, span - 1 :], turns[1, span - 1 :]
        for start in range(0, half, 2 * span):
            a, b, c, d = re[start:], im[start:], re[start + span :], im[start + span :]
            for k in range(span):
                u, v = c[k] * cos[k] - d[k] * sin[k], c[k] * sin[k] + d[k] * cos[k]
                a[k], b[k], c[k], d[k] = a[k] + u, b[k] + v, a[k] - u, b[k] - v
        span *= 2
    re[half], im[half] = re[0], im[0]


@subroutine
def _untangle(packed: np.ndarray, turns: np.ndarray, out: np.ndarray) -> None:
    """The real signal's transform from that of its even samples plus i times its odd ones."""
    re, im, real, imaginary, half = packed[0], packed[1], out[0], out[1], packed.shape[1] - 1
    cos, sin = turns[0, half - 1 :], turns[1, half - 1 :]
    for k in range(half):
        mirror = np.uint64(half - k)
        u, v = im[k] + im[mirror], re[mirror] - re[k]
        real[k] = f32(0.5) * (re[k] + re[mirror] + u * cos[k] - v * sin[k])
        imaginary[k] = f32(0.5) * (im[k] - im[mirror] + u * sin[k] + v * cos[k])
    real[half], imaginary[half] = re[0] - im[0], 0

"""What our own FFT and matrix product gain over SciPy's and BLAS's, and how long the engine takes to compile."""

import os
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator

import numpy as np
import scipy.fft
from sostenuto.core.kernels import fft, layers
from threadpoolctl import threadpool_limits

from .common import cost, table

_LAYERS = {"the scout's first layer": (88, 64, 48), "the scout's last": (88, 16, 2), "the tracker's": (8, 256, 96)}
"""Rows, inputs and outputs."""


def _microseconds(call: Callable[[], object]) -> float:
    call()
    return 1e6 * min(timeit.repeat(call, number=200, repeat=30)) / 200


def _transform(size: int) -> list[object]:
    samples, ours = np.random.default_rng(0).normal(size=size).astype(np.float32), fft.RealFFT(size)

    def theirs() -> tuple[np.ndarray, np.ndarray]:
        spectrum = scipy.fft.rfft(samples)
        return spectrum.real.copy(), spectrum.imag.copy()  # the CQT's kernel is quick only on separate parts

    return [f"FFT of {size:,} samples", _microseconds(lambda: ours.process(samples)), _microseconds(theirs)]


def _layer(name: str, rows: int, inputs: int, outputs: int) -> list[object]:
    rng = np.random.default_rng(0)
    x, weights, bias = (rng.random(shape, np.float32) for shape in ((rows, inputs), (inputs, outputs), outputs))
    packed = layers.pack(weights.T, bias)
    ours, theirs = lambda: layers.dense(x, packed, True), lambda: np.maximum(x @ weights + bias, 0)
    return [f"{name}, {rows} × {inputs} × {outputs}", _microseconds(ours), _microseconds(theirs)]


def _starts() -> Iterator[float]:
    with tempfile.TemporaryDirectory() as cache:
        os.environ["SOSTENUTO_CACHE"] = cache
        for _ in range(2):
            yield cost(sys.executable, "-c", "from sostenuto.realtime import Engine; Engine(48000)").cpu


def main() -> None:
    with threadpool_limits(1):
        rows = [_transform(2048), _transform(1024), *(_layer(name, *shape) for name, shape in _LAYERS.items())]
    table(("µs", "ours", "SciPy's or BLAS's"), rows, 1)
    table(("the first engine, CPU s", "later ones"), [list(_starts())], 1)


if __name__ == "__main__":
    main()

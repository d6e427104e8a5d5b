"""Each compiled kernel beside a plain statement of its maths."""

import numpy as np
import pytest
from scipy.special import expit
from sostenuto.core.kernels import arithmetic, fft, layers

rng = np.random.default_rng(0)


def test_exp_and_log():
    for x in rng.uniform(-60, 60, 300).astype(np.float32):
        assert arithmetic.fast_exp(x) == pytest.approx(np.exp(float(x)), rel=2e-5)
        assert arithmetic.fast_log(np.exp(x)) == pytest.approx(x, abs=2e-5)


def test_dense_and_lstm():
    inputs, hidden, cell = (rng.normal(size=(8, size)).astype(np.float32) for size in (21, 16, 16))
    weights, bias = rng.normal(0, 0.3, (64, 37)), rng.normal(size=64)
    gates = np.c_[inputs, hidden] @ weights.T + bias
    packed = layers.pack(weights, bias)
    np.testing.assert_allclose(layers.dense(np.c_[inputs, hidden], packed, True), gates.clip(0), atol=1e-5)
    enter, forget, fresh, show = np.split(gates, 4, axis=1)
    expected = expit(show) * np.tanh(expit(forget) * cell + expit(enter) * np.tanh(fresh))
    layers.lstm_step(inputs, packed, hidden, cell)
    np.testing.assert_allclose(hidden, expected, atol=1e-4)


@pytest.mark.parametrize("size", [1024, 2048])
def test_fft(size):
    samples = rng.normal(size=size).astype(np.float32)
    real, imaginary = fft.rfft(samples, fft.plan(size))
    np.testing.assert_allclose(real + 1j * imaginary, np.fft.rfft(samples), atol=1e-3)
    np.testing.assert_array_equal(fft.RealFFT(size).process(samples), (real, imaginary))

"""Each compiled kernel beside a plain statement of its maths."""

import numpy as np
import pytest
from scipy.special import expit
from sostenuto.core.kernels import compiler, fft
from sostenuto.core.pitch import to_hz
from sostenuto.realtime.spectrum import cqt
from sostenuto.realtime.spectrum.resample import Resampler

rng = np.random.default_rng(0)


def test_exp_and_log():
    for x in rng.uniform(-60, 60, 300).astype(np.float32):
        assert compiler.fast_exp(x) == pytest.approx(np.exp(float(x)), rel=2e-5)
        assert compiler.fast_log(np.exp(x)) == pytest.approx(x, abs=2e-5)


def test_dense_and_lstm():
    inputs, hidden, cell = (rng.normal(size=(8, size)).astype(np.float32) for size in (21, 16, 16))
    weights, bias = rng.normal(0, 0.3, (64, 37)), rng.normal(size=64)
    gates = np.c_[inputs, hidden] @ weights.T + bias
    packed = compiler.pack(weights, bias)
    np.testing.assert_allclose(compiler.dense(np.c_[inputs, hidden], packed, True), gates.clip(0), atol=1e-5)
    enter, forget, fresh, show = np.split(gates, 4, axis=1)
    expected = expit(show) * np.tanh(expit(forget) * cell + expit(enter) * np.tanh(fresh))
    compiler.lstm_step(inputs, packed, hidden, cell)
    np.testing.assert_allclose(hidden, expected, atol=1e-4)


@pytest.mark.parametrize("size", [1024, 2048])
def test_fft(size):
    samples = rng.normal(size=size).astype(np.float32)
    real, imaginary = fft.rfft(samples, fft.plan(size))
    np.testing.assert_allclose(real + 1j * imaginary, np.fft.rfft(samples), atol=1e-3)


def test_the_sliding_cqt_is_inner_products_that_end_at_the_newest_sample():
    audio, transform = rng.normal(size=20 * cqt.HOP).astype(np.float32), cqt.SlidingCQT()
    for hop in audio.reshape(-1, cqt.HOP):
        spectrum = transform.process(hop)
    expected = [
        abs(2 * (cqt.window(length) * audio[-length:]) @ np.exp(-2j * np.pi * hz / cqt.RATE * np.arange(length)))
        for hz, length in zip(to_hz(cqt.BIN_PITCHES), cqt._LONG_WINDOWS)
    ]
    np.testing.assert_allclose(np.sqrt(spectrum.fine), expected, atol=0.02 * np.mean(expected))


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 192000])
def test_resampling_keeps_a_tone_in_time(rate):
    out = Resampler(rate, 16000).process(np.sin(2 * np.pi * 1000 * np.arange(rate) / rate))
    np.testing.assert_allclose(out[4000:], np.sin(2 * np.pi * 1000 * np.arange(len(out)) / 16000)[4000:], atol=0.015)

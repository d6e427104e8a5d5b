import numpy as np
import pytest
from sostenuto.core.pitch import to_hz
from sostenuto.realtime.spectrum import cqt
from sostenuto.realtime.spectrum.resample import Resampler

rng = np.random.default_rng(0)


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

import numpy as np
from sostenuto.realtime.drums import bands
from sostenuto.realtime.drums.bands import FINE, FLOOR, HOP, QUICK, RATE, BandLevels, Contrast

NOISE = np.random.default_rng(0).standard_normal(20 * HOP).astype(np.float32) * np.linspace(0, 1, 20 * HOP, dtype="f4")


def test_the_levels_are_those_of_plain_numpy():
    long, short = (np.abs(np.fft.rfft(NOISE[-len(window) :] * window)) ** 2 for window in bands._WINDOWS)
    fine, quick, floor = (
        np.split(power, edges)[1:-1] for power, edges in zip((long, short, long), bands._EDGES, strict=True)
    )
    expected = [*map(np.sum, fine + quick), *(len(band) * np.exp(np.log(band).mean()) for band in floor)]
    np.testing.assert_allclose(BandLevels().process(NOISE)[-1], 10 * np.log10(expected), atol=0.01)


def test_a_full_scale_tone_is_at_0_db_in_its_band_and_far_over_the_floor():
    levels = BandLevels().process(np.sin(2 * np.pi * 5000 * np.arange(RATE // 4) / RATE).astype(np.float32))[-1]
    for part in (FINE, QUICK):
        assert abs(levels[part].max()) < 1 and abs(bands.HERTZ[part][levels[part].argmax()] / 5000 - 1) < 0.06
    assert levels[FLOOR].max() < -20


def test_the_contrast_is_that_of_plain_numpy_at_any_loudness():
    levels = BandLevels().process(NOISE)
    features, peaks = Contrast().process(levels)
    bottom = peaks[-1] - 70
    rise = np.maximum(levels[-1] - levels[-2], 0)
    expected = np.r_[(levels[-1] - bottom) / 70, rise / (rise + 12)]
    np.testing.assert_allclose(features[-1, : len(expected)], expected, atol=1e-4)
    np.testing.assert_allclose(Contrast().process(levels + 20)[0], features, atol=1e-4)

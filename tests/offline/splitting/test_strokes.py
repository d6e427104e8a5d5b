import numpy as np
import pytest
from sostenuto.offline.splitting import strokes

TIME = np.arange(16 * strokes.RATE) / strokes.RATE


def kicks(rng):
    out, time = np.zeros(len(TIME)), TIME[: strokes.RATE // 3]
    stroke = np.sin(2 * np.pi * (50 * time + 3 * (1 - np.exp(-time / 0.03)))) * np.exp(-time / 0.07)
    for onset in 0.3 + 0.5 * np.arange(30) + rng.normal(0, 0.02, 30):
        out[round(onset * strokes.RATE) :][: len(stroke)] += rng.uniform(0.6, 1) * stroke
    return out


def bass(rng):
    return 0.3 * np.sin(2 * np.pi * np.cumsum(rng.uniform(45, 110, 32).repeat(len(TIME) // 32)) / strokes.RATE)


def stereo(audio):
    return np.c_[audio, 0.5 * audio].astype(np.float32)


@pytest.mark.parametrize("seed, level", [(0, 1), (1, 1e-4), (2, 30)])
def test_a_bass_that_leaks_into_the_kick_is_taken_out_at_any_level(seed, level):
    rng = np.random.default_rng(seed)
    drums, other = level * kicks(rng), level * bass(rng)
    share = np.convolve(np.abs(drums) / level, np.hanning(200) / 50, "same").clip(0, 1)
    mixture, masked = stereo(drums + other), stereo(share * (drums + other))
    errors = [np.sum((found - stereo(drums)) ** 2) for found in (masked, masked + strokes.correction(mixture, masked))]
    assert errors[1] < errors[0] / 2


def test_drums_alone_and_silence_are_left_as_they_are():
    drums = stereo(kicks(np.random.default_rng(0)))
    assert np.abs(strokes.correction(drums, drums)).max() < 1e-3
    assert not strokes.correction(0 * drums, 0 * drums).any()
    assert not strokes.correction(drums, 0 * drums).any()

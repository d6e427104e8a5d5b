"""What a phone and a lossy codec do to a take."""

import io

import numpy as np
import soundfile
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..music.scores import log_uniform
from .amplifiers import filtered


def phone(rng: Generator, audio: np.ndarray, rate: int) -> np.ndarray:
    """No bass, perhaps no top, and a gain that rides the level and shuts on what is faint."""
    audio = filtered(audio, "high", log_uniform(rng, 90, 330), rng.integers(1, 4), rate)
    if rng.random() < 0.3:
        audio = filtered(audio, "low", rng.uniform(3200, 7000), 6, rate)
    power = np.abs(uniform_filter1d(audio**2, rate // 50)) + 1e-20
    recent = np.abs(uniform_filter1d(maximum_filter1d(power, rate // 4, origin=rate // 10), rate // 30)) + 1e-20
    gain = (recent / power.mean() + 0.05) ** -rng.uniform(0, 0.35)
    if rng.random() < 0.4:
        gain *= power / (power + power.mean() * 10 ** rng.uniform(-3.5, -2))
    return (audio * gain).astype(np.float32)


def codec(rng: Generator, audio: np.ndarray, rate: int) -> np.ndarray:
    """Through MP3 or Vorbis at a low bit rate, and back to the same samples' places."""
    kind, file = ("MP3", "MPEG_LAYER_III") if rng.random() < 0.5 else ("OGG", "VORBIS"), io.BytesIO()
    soundfile.write(file, audio, rate, format=kind[0], subtype=kind[1], compression_level=rng.uniform(0.4, 0.95))
    file.seek(0)
    decoded = soundfile.read(file, dtype="float32")[0]
    assert len(decoded) == len(audio)
    return decoded

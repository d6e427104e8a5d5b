"""A short song whose stems and notes are known."""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import butter, sosfilt
from sostenuto.core import Note

from ..sounds import RATE, fluid, line

SECONDS = 6
MELODY = line("voice", (60, 62, 64, 67, 65, 64, 62, 59, 60), 0.6, 0.3)
BASS = line("electric_bass", (36, 36, 43, 36, 41, 41, 33, 41, 31, 31, 38), 0.5)
CHORDS = [
    Note(0.2 + beat / 2, 0.65 + beat / 2, pitch, 90, "electric_guitar")
    for beat, chord in enumerate([(48, 55, 64)] * 4 + [(53, 57, 60)] * 4 + [(50, 55, 59)] * 3)
    for pitch in chord
]
BEAT = [Note(0.2 + i / 4, 0.3 + i / 4, key, 110, "drums") for i, key in enumerate([36, 42, 38, 42] * 5)]

_VOWELS = np.array([(730, 1150, 2600), (530, 1800, 2500), (480, 850, 2500), (330, 2200, 2900)])


def sing(notes):
    """Partials under moving formants, with a scoop into each note, vibrato and an unsteady pitch."""
    rng, time = np.random.default_rng(0), np.arange(1000 * SECONDS) / 1000
    pitch, gain, formants = np.full(len(time), 60.0), np.zeros(len(time)), np.tile(_VOWELS[0], (len(time), 1)) * 1.0
    for index, note in enumerate(notes):
        since = time - note.onset
        pitch[since >= 0] = note.pitch - np.exp(-since[since >= 0] / 0.04)
        gain[(since >= 0) & (time < note.offset)] = 1
        formants[since >= 0], formants[since >= 0.3] = _VOWELS[index % 4], _VOWELS[(index + 2) % 4]
    pitch += 0.2 * np.sin(2 * np.pi * 5.5 * time) + gaussian_filter1d(rng.normal(0, 0.8, len(time)), 12)
    hz, formants = 440 * 2 ** ((gaussian_filter1d(pitch, 12) - 69) / 12), gaussian_filter1d(formants, 35, axis=0)
    samples = np.arange(SECONDS * RATE) / RATE
    phase, out = 2 * np.pi * np.cumsum(np.interp(samples, time, hz)) / RATE, 0
    for partial in range(1, 20):
        resonance = (1 / (1 + ((partial * hz[:, None] - formants) / 130) ** 2)).sum(axis=1) + 0.3 / partial
        level = gaussian_filter1d(gain, 12) * resonance / partial**0.6
        out = out + np.interp(samples, time, level) * np.sin(partial * phase)
    return out


def with_words(vowels, notes):
    """Breath on every vowel, and a hissed consonant before each note."""
    time, rng = np.arange(len(vowels)) / RATE, np.random.default_rng(1)
    breath, hiss = (
        sosfilt(butter(2, band, "band", fs=RATE, output="sos"), rng.normal(size=len(time)))
        for band in ((1200, 7000), (4000, 10_000))
    )
    consonants = sum(np.exp(-(((time - note.onset + 0.04) / 0.03) ** 2)) for note in notes)
    level = np.sqrt(np.maximum(uniform_filter1d(vowels**2, RATE // 50), 0))
    return vowels + 0.12 * level * breath + 0.6 * vowels.std() * consonants * hiss


@cache
def stems():
    parts = {"vocals": with_words(sing(MELODY), MELODY)}
    for name, notes in {"drums": BEAT, "bass": BASS, "other": CHORDS}.items():
        parts[name] = np.pad(fluid(notes), (0, SECONDS * RATE))[: SECONDS * RATE]
    return {name: (0.05 * part / part.std()).astype(np.float32) for name, part in parts.items()}

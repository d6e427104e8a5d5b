"""Notes as plain sound, so that a take with no audio is heard in the same way as a recording."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from ...core.notes import Note, in_order
from ...core.pitch import to_hz
from ...core.settings import DRUMS
from .chroma import RATE

_BLOCK = 10 * RATE
_LONGEST = 3 * RATE
_RELEASE = np.linspace(1, 0, RATE // 25, dtype=np.float32)
_KICKS, _DRUM_HEADS = (35, 36), (37, 38, 39, 40, 41, 43, 45, 47, 48, 50)


def sketch(notes: Sequence[Note]) -> Iterator[np.ndarray]:
    """Blocks of mono sound at RATE: a struck string for each pitch, and noise for drums."""
    end = round(max((note.offset for note in notes), default=0) * RATE) + RATE // 2
    waiting, audio = in_order(notes)[::-1], np.zeros(_BLOCK + _LONGEST, np.float32)
    for start in range(0, end, _BLOCK):
        while waiting and waiting[-1].onset * RATE < start + _BLOCK:
            note = waiting.pop()
            sound, at = _sound(note), max(0, int(note.onset * RATE) - start)
            audio[at : at + len(sound)] += sound * np.float32((note.velocity / 127) ** 1.5)
        yield audio[: min(_BLOCK, end - start)]
        audio = np.pad(audio[_BLOCK:], (0, _BLOCK))


def _sound(note: Note) -> np.ndarray:
    if note.instrument == DRUMS:
        return _drum(note.pitch)
    sound = _string(note.pitch)[: max(0, round((note.offset - note.onset) * RATE)) + len(_RELEASE)].copy()
    sound[-len(_RELEASE) :] *= _RELEASE
    return sound


@cache
def _string(pitch: int) -> np.ndarray:
    time, hz = np.arange(_LONGEST, dtype=np.float32) / RATE, np.float32(to_hz(pitch))
    sound = 0.1 * _noise(_LONGEST) * np.exp(-80 * time)
    for harmonic in range(1, min(9, int(RATE / 2 / hz) + 1)):
        sound += np.sin(2 * np.pi * harmonic * hz * time) * np.exp(-(0.8 + 0.4 * harmonic) * time) / harmonic**1.3
    return sound * np.minimum(time / 0.003, 1)


@cache
def _drum(key: int) -> np.ndarray:
    time = np.arange(RATE // 3, dtype=np.float32) / RATE
    noise = _noise(len(time))
    if key in _KICKS:
        return 3 * np.sin(2 * np.pi * 60 * time) * np.exp(-20 * time) + 0.3 * noise * np.exp(-150 * time)
    if key in _DRUM_HEADS:
        return (1.5 * np.sin(2 * np.pi * 190 * time) + noise) * np.exp(-22 * time)
    return np.convolve(noise, [0.1, -0.2, 0.1])[: len(noise)].astype(np.float32) * np.exp(-30 * time)


def _noise(count: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal(count, np.float32)

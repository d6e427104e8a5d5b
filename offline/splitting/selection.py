"""BHAD's own masks (Fuentes, Badeau and Richard, equations 16 and 17): the activations that lie under chosen notes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.notes import Note
from ..recording import Progress
from .bhad import GRID, MOST_SPARSENESS, Blind, noise_kernels
from .nsgt import FRAME_RATE

_REACH = 0.7  # semitones to each side of a note
_HEAD_START = 300.0
_ITERATIONS = 15
_DRUM_ITERATIONS, _JOINT_ITERATIONS = 10, 3
_TINY = np.float32(1e-20)


class Part(NamedTuple):
    """One player's notes, in the spectrogram's own seconds."""

    notes: Sequence[Note]
    slack: float = 0.0
    """The seconds by which they may be mistimed."""


def shares(
    spectrogram: np.ndarray, parts: Sequence[Part], progress: Progress, *, start: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The drums' share of magnitudes (frames, bins), and each part's. `start` is a first share for the drums, if any.

    From an even start, EM gives a note's upper partials to the multiples of its pitch, where no selection finds
    them. So the activations under the notes start far ahead.
    """
    frames = len(spectrogram)
    hits = np.zeros_like(spectrogram) if start is None else (spectrogram * np.clip(start, 0, 1)).astype(np.float32)
    known = covered([note for part in parts for note in part.notes], frames, 0)
    model = Blind(spectrogram - hits, MOST_SPARSENESS, 1 + _HEAD_START * known).fit(progress, _ITERATIONS)
    pitched = model.notes() + model.background()
    others = pitched * np.float32(model.scale)
    drums = _smooth_drums(spectrogram, hits, others)
    drum_share = drums / (drums + others + _TINY)

    chosen = np.reshape([covered(part.notes, frames, part.slack) for part in parts], (-1, frames, len(GRID)))
    chosen /= np.maximum(chosen.sum(axis=0), 1)  # parts in unison divide their cells evenly
    found = np.array([model.notes(cells[model.frames, model.rows]) for cells in chosen], np.float32)
    return drum_share, (1 - drum_share) * found.reshape(-1, *pitched.shape) / pitched


def covered(notes: Sequence[Note], frames: int, slack: float) -> np.ndarray:
    """The paper's B(i, t): one under the notes and zero elsewhere, (frames, GRID)."""
    cells = np.zeros((frames, len(GRID)), np.float32)
    for note in notes:
        first = round((note.onset - slack) * FRAME_RATE) - 1
        last = round((note.offset + slack) * FRAME_RATE) + 1
        cells[max(0, first) : max(0, last), np.abs(GRID - note.pitch) < _REACH] = 1
    return cells


def _smooth_drums(spectrogram: np.ndarray, hits: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A second noise part (6), fitted by EM to the first guess `hits`, and then to the mixture beside the `others`.

    The model's own noise cannot stand for the drums: it also holds a guitar's distortion, and loses a kick to the
    low notes.
    """
    kernels = noise_kernels(spectrogram.shape[1])
    weights = hits @ kernels.T
    for _ in range(_DRUM_ITERATIONS):
        weights *= (hits / (weights @ kernels + _TINY)) @ kernels.T
    for _ in range(_JOINT_ITERATIONS):
        weights *= (spectrogram / (weights @ kernels + others + _TINY)) @ kernels.T
    return weights @ kernels

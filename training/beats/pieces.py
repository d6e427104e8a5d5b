"""Music as it is written: notes in beats, with true bars and, where it is known, the key."""

from dataclasses import dataclass

import numpy as np

NOTE = np.dtype([("beat", "f4"), ("length", "f4"), ("pitch", "i2"), ("velocity", "i2"), ("program", "i2")])
DRUMS = 128
"""The program of percussion; the others are General MIDI's, from 0."""
VOICE = 53
"""The program that real singers stand in for."""
NO_KEY = -1


@dataclass(frozen=True)
class Piece:
    notes: np.ndarray
    """Of type NOTE. Beat 0 is a downbeat."""
    metre: int
    """Beats in a bar."""
    compound: bool
    tempo: float
    key: int = NO_KEY
    """The tonic's pitch class, plus 12 if it is minor."""
    title: str = ""
    """Shared by all excerpts of one work or style, which are held out together."""

    @property
    def beats(self) -> float:
        return float(self.notes["beat"].max())


def notes_of(rows: list[tuple[float, float, int, float]], program: int) -> np.ndarray:
    return np.array([(*row, program) for row in rows], NOTE)

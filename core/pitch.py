"""Pitches as MIDI numbers, names and frequencies."""

import re
from typing import Any

import numpy as np

LOWEST = 21
HIGHEST = 108
PITCHES = HIGHEST - LOWEST + 1

_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")
_ACCIDENTALS = {"": 0, "#": 1, "♯": 1, "s": 1, "b": -1, "♭": -1}
NOTE_NAME = re.compile(r"([A-Ga-g])([#♯sb♭]?)(-1|\d)")


def to_hz(pitch: Any) -> Any:
    """Frequency of a MIDI number or an array of them, with 69 at 440 Hz."""
    return 440.0 * 2.0 ** ((pitch - 69) / 12)


def from_hz(hz: Any) -> Any:
    """Fractional MIDI number of a frequency or an array of them."""
    return 69 + 12 * np.log2(hz / 440.0)


def pitch_name(pitch: int) -> str:
    """Scientific name: 60 is C4."""
    return f"{_NAMES[pitch % 12]}{pitch // 12 - 1}"


def parse_pitch(text: str) -> int:
    """MIDI number of "60", "60.0", "C4", "c#4" or "Bb3". Raises ValueError for anything else."""
    if name := NOTE_NAME.fullmatch(text.strip()):
        letter, accidental, octave = name.groups()
        number = _NAMES.index(letter.upper()) + _ACCIDENTALS[accidental] + 12 * (int(octave) + 1)
    else:
        number = float(text)
    if not 0 <= number <= 127:
        raise ValueError(text)
    return round(number)

"""Scales by name, and the degree that lies nearest to a pitch."""

import re
from typing import NamedTuple

from ..core.errors import SostenutoError

TONICS = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
MODES = {
    "major": (0, 2, 4, 5, 7, 9, 11),
    "minor": (0, 2, 3, 5, 7, 8, 10),
    "harmonic minor": (0, 2, 3, 5, 7, 8, 11),
    "melodic minor": (0, 2, 3, 5, 7, 9, 11),
    "major pentatonic": (0, 2, 4, 7, 9),
    "minor pentatonic": (0, 3, 5, 7, 10),
    "blues": (0, 3, 5, 6, 7, 10),
    "dorian": (0, 2, 3, 5, 7, 9, 10),
    "phrygian": (0, 1, 3, 5, 7, 8, 10),
    "lydian": (0, 2, 4, 6, 7, 9, 11),
    "mixolydian": (0, 2, 4, 5, 7, 9, 10),
    "locrian": (0, 1, 3, 5, 6, 8, 10),
    "whole tone": (0, 2, 4, 6, 8, 10),
}

_OTHER_NAMES = {
    "": "major",
    "maj": "major",
    "ionian": "major",
    "m": "minor",
    "min": "minor",
    "natural minor": "minor",
    "aeolian": "minor",
    "pentatonic": "major pentatonic",
    "pentatonic major": "major pentatonic",
    "pentatonic minor": "minor pentatonic",
    "minor blues": "blues",
}
_ACCIDENTALS = {None: 0, "#": 1, "♯": 1, "sharp": 1, "b": -1, "♭": -1, "flat": -1}
_NAME = re.compile(r"([a-g])(?: ?(#|♯|♭|sharp|flat|b(?!lues)))? ?(.*)")


class Scale(NamedTuple):
    pitch_classes: frozenset[int]

    @classmethod
    def parse(cls, text: str) -> "Scale":
        """From a tonic and a mode, such as "C major", "f# minor pentatonic" or "Bbm"."""
        words = " ".join(re.sub("[-_]", " ", text).split())
        if parts := _NAME.fullmatch(words.casefold()):
            letter, accidental, mode = parts.groups()
            if mode == "m" and words.endswith("M"):  # as in chord symbols
                mode = "major"
            if steps := MODES.get(_OTHER_NAMES.get(mode, mode)):
                tonic = TONICS.index(letter.upper()) + _ACCIDENTALS[accidental]
                return cls(frozenset((tonic + step) % 12 for step in steps))
        raise SostenutoError(
            f'there is no scale {text!r}; give a tonic and a mode, as in "F# minor", from {", ".join(MODES)}'
        )

    def snap(self, pitch: int) -> int:
        """The nearest degree, or the lower of two that are as near."""
        degrees = (near for near in range(pitch - 6, pitch + 7) if near % 12 in self.pitch_classes)
        return min(degrees, key=lambda degree: abs(degree - pitch))

"""Major and minor keys, placed on the line of fifths: F is -1, C is 0, G is 1 and F# is 6."""

import re
from typing import NamedTuple

from .errors import SostenutoError

LETTERS = "FCGDAEB"

_KEY = re.compile(r"([A-Ga-g])[ -]?(#|♯|(?i:sharp|flat)|b|♭)?[ :-]?((?i:major|minor|maj|min)|m|M)?")
_SHARPS = {"": 0, "#": 1, "♯": 1, "sharp": 1, "b": -1, "♭": -1, "flat": -1}
_MOST_ACCIDENTALS = 7


class Key(NamedTuple):
    fifths: int
    """The signature's sharps, or if negative its flats."""
    minor: bool

    def __str__(self) -> str:
        return f"{self.tonic_name} {self.mode}"

    @property
    def mode(self) -> str:
        return "minor" if self.minor else "major"

    @property
    def tonic(self) -> int:
        """On the line of fifths."""
        return self.fifths + 3 if self.minor else self.fifths

    @property
    def tonic_name(self) -> str:
        letter, sharps = letter_and_sharps(self.tonic)
        return letter + {-1: "b", 0: "", 1: "#"}[sharps]

    @property
    def pitch_class(self) -> int:
        return self.tonic * 7 % 12

    @classmethod
    def on(cls, pitch_class: int, *, minor: bool) -> "Key":
        """The spelling with the fewest accidentals; of those with six, F# major and Eb minor."""
        flattest = -6 if minor else -5
        fifths = pitch_class * 7 - (3 if minor else 0)
        return cls((fifths - flattest) % 12 + flattest, minor)


def letter_and_sharps(place: int) -> tuple[str, int]:
    """The note at a place on the line of fifths."""
    sharps, letter = divmod(place + 1, 7)
    return LETTERS[letter], sharps


def parse_key(text: str) -> Key:
    """ "Bb major", "f# minor", "Am" or "E flat". A key that has no signature, such as G# major, is respelt."""
    match = _KEY.fullmatch(" ".join(text.split()))
    if not match:
        raise SostenutoError(f'{text[:40]!r} is not a key; give one such as "Bb major" or "F# minor"')
    letter, accidental, mode = match.groups("")
    minor = mode == "m" or mode.lower().startswith("min")
    tonic = LETTERS.index(letter.upper()) - 1 + 7 * _SHARPS[accidental.lower()]
    key = Key(tonic - 3 if minor else tonic, minor)
    return key if abs(key.fifths) <= _MOST_ACCIDENTALS else Key.on(key.pitch_class, minor=minor)


C_MAJOR = Key(0, False)
KEYS = tuple(str(Key.on(pitch_class, minor=minor)) for minor in (False, True) for pitch_class in range(12))

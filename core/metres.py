"""Time signatures."""

import re
from fractions import Fraction
from typing import NamedTuple

from .errors import SostenutoError

MOST_BEATS = 16
"""In a bar."""

_UNITS = (2, 4, 8, 16)


class Metre(NamedTuple):
    upper: int
    lower: int

    def __str__(self) -> str:
        return f"{self.upper}/{self.lower}"

    @property
    def compound(self) -> bool:
        """Whether the beat is a dotted note, as in 6/8."""
        return self.upper in (6, 9, 12) and self.lower >= 8

    @property
    def beats(self) -> int:
        return self.upper // 3 if self.compound else self.upper

    @property
    def beat_length(self) -> Fraction:
        """In quarter notes."""
        return Fraction(12 if self.compound else 4, self.lower)

    def of_length(self, quarters: Fraction) -> "Metre":
        """The signature of an odd bar among bars of this metre. Its length is a whole number of sixteenths."""
        lower = self.lower
        while (quarters * lower / 4).denominator > 1:
            lower *= 2
        return Metre(int(quarters * lower / 4), lower)


COMMON_TIME = Metre(4, 4)


def parse_metre(text: str) -> Metre:
    """ "3/4" or "6/8"; a bare number counts quarter notes."""
    if match := re.fullmatch(r"([0-9]{1,2})(?:\s*/\s*([0-9]{1,2}))?", text.strip()):
        metre = Metre(int(match[1]), int(match[2] or 4))
        if 1 <= metre.upper <= MOST_BEATS and metre.lower in _UNITS:
            return metre
    raise SostenutoError(
        f"{text[:40]!r} is not a metre; give one such as 3/4 or 6/8, with 1 to {MOST_BEATS} over 2, 4, 8 or 16"
    )

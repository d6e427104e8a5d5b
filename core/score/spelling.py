"""Letters and accidentals for pitches, by their places on the line of fifths."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..keys import C_MAJOR, Key, letter_and_sharps
from ..notes import Note

_PROFILES = {
    False: (5.0, 2.0, 3.5, 2.0, 4.5, 4.0, 2.0, 4.5, 2.0, 3.5, 1.5, 4.0),
    True: (5.0, 2.0, 3.5, 4.5, 2.0, 4.0, 2.0, 4.5, 3.5, 2.0, 1.5, 4.0),
}
"""Temperley's weights of the twelve degrees, in major and in minor."""
_RESOLUTION_BONUS, _DOUBLE_COST = 5.0, 4.0


class Spelt(NamedTuple):
    letter: str
    sharps: int
    octave: int


def likely_key(notes: Iterable[Note]) -> Key:
    """For a score that was given none."""
    seconds = np.zeros(12)
    for note in notes:
        seconds[note.pitch % 12] += note.offset - note.onset
    if not seconds.any():
        return C_MAJOR
    keys = [Key.on(tonic, minor=minor) for minor in (False, True) for tonic in range(12)]
    return max(keys, key=lambda key: np.roll(_PROFILES[key.minor], key.pitch_class) @ np.sqrt(seconds))


def signature_sharps(letter: str, key: Key) -> int:
    return dict(map(letter_and_sharps, range(key.fifths - 1, key.fifths + 6)))[letter]


def spell(pitch: int, key: Key, chord: Sequence[int] = (), following: Sequence[int] = ()) -> Spelt:
    """A note outside the key is spelt to agree with its chord, and to lead by a step to a following semitone."""
    scale = [*range(key.fifths - 1, key.fifths + 6), *([key.tonic + 3, key.tonic + 5] if key.minor else [])]
    own = {place * 7 % 12: place for place in scale}
    if pitch % 12 in own:
        place = own[pitch % 12]
    else:
        centre = key.fifths + (3.3 if key.minor else 2.2)
        company = [own[other % 12] for other in chord if other % 12 in own]
        if company:
            centre = (centre + 2 * sum(company) / len(company)) / 3
        flat = key.fifths - 1 - (key.fifths - 1 - pitch * 7) % 12

        def cost(place: int) -> float:
            leads = pitch + (-1 if place == flat else 1) in following
            return abs(place - centre) - _RESOLUTION_BONUS * leads + _DOUBLE_COST * (not -6 <= place <= 10)

        place = min((flat, flat + 12), key=cost)
    letter, sharps = letter_and_sharps(place)
    return Spelt(letter, sharps, (pitch - sharps) // 12 - 1)

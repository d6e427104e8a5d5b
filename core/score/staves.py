"""Each instrument's staves and clefs, and which hand plays what."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..models.catalogue import CATALOGUE
from ..settings import DRUMS
from .rhythm import BEAT


class Clef(NamedTuple):
    sign: str
    line: int
    octaves: int = 0
    """By which the staff sounds above what it shows."""


class Placed(NamedTuple):
    """A note on the grid, in ticks."""

    start: int
    end: int
    pitch: int


TREBLE, TENOR_VOICE, ALTO = Clef("G", 2), Clef("G", 2, -1), Clef("C", 3)
BASS, CONTRABASS, PERCUSSION = Clef("F", 4), Clef("F", 4, -1), Clef("percussion", 2)
GRAND_STAFF = (TREBLE, BASS)

_CLEFS = {
    **dict.fromkeys(("flute", "oboe", "clarinet", "trumpet", "violin"), (TREBLE,)),
    **dict.fromkeys(("bassoon", "trombone", "cello"), (BASS,)),
    **dict.fromkeys(("acoustic_guitar", "electric_guitar"), (TENOR_VOICE,)),
    **dict.fromkeys(("electric_bass", "double_bass"), (CONTRABASS,)),
    **dict.fromkeys(("piano", "organ"), GRAND_STAFF),
    "viola": (ALTO,),
    DRUMS: (PERCUSSION,),
}
ABBREVIATIONS = {
    **{"voice": "Vo.", "flute": "Fl.", "oboe": "Ob.", "clarinet": "Cl.", "saxophone": "Sax.", "bassoon": "Bsn."},
    **{"horn": "Hn.", "trumpet": "Tpt.", "trombone": "Tbn.", "violin": "Vln.", "viola": "Vla.", "cello": "Vc.", "": ""},
    **{"acoustic_guitar": "Gtr.", "electric_guitar": "E. Gtr.", "piano": "Pno.", "organ": "Org."},
    **{"double_bass": "Cb.", "electric_bass": "Bass", DRUMS: "Dr."},
}
_ORDER = tuple(ABBREVIATIONS)
"""From the top of the page. Instruments that are not listed stand with the nameless one."""

_SPLITS = np.arange(50, 73)
"""The lowest pitch that the right hand may be given."""
_MIDDLE_C, _REACH, _SIXTH = 60, 12, 9


def score_order(instrument: str) -> tuple[int, str]:
    return _ORDER.index(instrument if instrument in _ORDER else ""), instrument


def plays_one_line(instrument: str) -> bool:
    return instrument in CATALOGUE and CATALOGUE[instrument].monophonic


def clefs_for(instrument: str, pitches: Sequence[int]) -> tuple[Clef, ...]:
    """One for each staff. Singers and unknown instruments get what suits their range."""
    if instrument in _CLEFS:
        return _CLEFS[instrument]
    low, middle, high = np.percentile(pitches or [2 * _MIDDLE_C], (10, 50, 90))
    if instrument not in CATALOGUE and low < 53 and high > 67:
        return GRAND_STAFF
    if middle >= 61:
        return (TREBLE,)
    return (TENOR_VOICE,) if instrument in ("voice", "saxophone") and middle >= 53 else (BASS,)


def split_hands(notes: Sequence[Placed]) -> tuple[list[Placed], list[Placed]]:
    """The right hand's notes and the left's. The line between them moves slowly, to keep each chord within reach."""
    chords = [list(chord) for _, chord in groupby(sorted(notes), lambda note: note.start)]
    moves = 0.25 * np.abs(_SPLITS[:, None] - _SPLITS)
    totals, came_from, held = np.zeros(len(_SPLITS)), [], []
    for chord in chords:
        now = chord[0].start
        held = [note for note in held if note.end - now > BEAT / 3 and now - note.start < 4 * BEAT]
        routes = totals[:, None] + moves
        came_from.append(routes.argmin(axis=0))
        totals = routes.min(axis=0) + _split_costs({note.pitch for note in chord}, {note.pitch for note in held})
        held += chord
    right, left, split = [], [], int(totals.argmin())
    for chord, origins in zip(reversed(chords), reversed(came_from)):
        right += [note for note in chord if note.pitch >= _SPLITS[split]]
        left += [note for note in chord if note.pitch < _SPLITS[split]]
        split = origins[split]
    return sorted(right), sorted(left)


def _split_costs(struck: set[int], held: set[int]) -> np.ndarray:
    """A note that is held above the chord ties up the right hand. One below it may be left to the pedal."""
    pitches = np.array([*struck, *(pitch for pitch in held if pitch > max(struck))])
    above = pitches >= _SPLITS[:, None]
    ledger_lines = np.where(above, _MIDDLE_C - pitches, pitches - _MIDDLE_C).clip(0).sum(axis=1)
    costs = 0.2 * ledger_lines + 0.02 * np.abs(_SPLITS - _MIDDLE_C)
    for hand in (above, ~above):
        span = np.where(hand, pitches, 0).max(axis=1) - np.where(hand, pitches, 127).min(axis=1)
        costs += 0.6 * (span - _REACH).clip(0)
    gaps = np.where(above, pitches, 999).min(axis=1) - np.where(above, -999, pitches).max(axis=1)
    costs += 0.25 * (_SIXTH - gaps).clip(0)  # a close chord belongs to one hand
    sounding = sorted(struck | held)
    if len(sounding) == 4 and sounding[3] - sounding[0] >= _REACH and sounding[3] - sounding[2] <= _SIXTH:
        costs += 2.5 * ((sounding[1] >= _SPLITS) | (sounding[2] < _SPLITS))  # two parts to a staff, as in a hymn
    return costs

"""Each instrument's staves and clefs, and which hand plays what."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..models.catalogue import CATALOGUE
from ..settings import DRUMS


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
_ORDER = (
    *("voice", "flute", "oboe", "clarinet", "saxophone", "bassoon", "horn", "trumpet", "trombone", "violin", "viola"),
    *("cello", "", "acoustic_guitar", "electric_guitar", "piano", "organ", "double_bass", "electric_bass", DRUMS),
)
"""From the top of the page. Instruments that are not listed stand with the nameless one."""

_SPLITS = np.arange(50, 73)
"""The lowest pitch that the right hand may be given."""
_MIDDLE_C, _REACH = 60, 12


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
    totals, came_from = np.zeros(len(_SPLITS)), []
    for chord in chords:
        routes = totals[:, None] + moves
        came_from.append(routes.argmin(axis=0))
        totals = routes.min(axis=0) + _split_costs(np.array([note.pitch for note in chord]))
    right, left, split = [], [], int(totals.argmin())
    for chord, origins in zip(reversed(chords), reversed(came_from)):
        right += [note for note in chord if note.pitch >= _SPLITS[split]]
        left += [note for note in chord if note.pitch < _SPLITS[split]]
        split = origins[split]
    return sorted(right), sorted(left)


def _split_costs(pitches: np.ndarray) -> np.ndarray:
    above = pitches >= _SPLITS[:, None]
    ledger_lines = np.where(above, _MIDDLE_C - pitches, pitches - _MIDDLE_C).clip(0).sum(axis=1)
    costs = 0.2 * ledger_lines + 0.02 * np.abs(_SPLITS - _MIDDLE_C)
    for hand in (above, ~above):
        span = np.where(hand, pitches, 0).max(axis=1) - np.where(hand, pitches, 127).min(axis=1)
        costs += 0.6 * (span - _REACH).clip(0)
    if len(pitches) > 1:
        gaps = np.where(above, pitches, 999).min(axis=1) - np.where(above, -999, pitches).max(axis=1)
        costs += 0.25 * (6 - gaps).clip(0)  # a close chord belongs to one hand
    if len(pitches) == 4:
        costs += 1.5 * (above.sum(axis=1) != 2) * (np.ptp(pitches) > _REACH)  # four parts, as in a hymn
    return costs

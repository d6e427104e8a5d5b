"""From played notes and a grid to parts, staves, voices and bars."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from ..grid import Grid
from ..keys import Key, parse_key
from ..metres import Metre
from ..notes import Note
from ..quantizing import Costs, DividedBeats
from ..settings import DRUMS
from .rhythm import BEAT
from .spelling import likely_key
from .staves import Clef, Placed, clefs_for, plays_one_line, score_order, split_hands
from .voices import Chord, drum_voices, pitched_voices

_SIMPLE: Costs = {2: 0.0, 4: 1.6, 3: 3.0, 6: 7.0, 8: 9.0}
_COMPOUND: Costs = {3: 0.0, 6: 2.0, 12: 9.0}
"""A reader would rather have a plain rhythm than an exact one."""
_SLIP, _STRUM = 0.03, 0.06
"""The seconds within which onsets are written as one: in a single line, and in chords."""
_SUNG, _PLAYED = 0.05, 0.035
"""The seconds by which the onsets of a single line, which often have no sharp attack, usually miss their places."""


@dataclass(frozen=True)
class Staff:
    clef: Clef
    voices: tuple[list[Chord], list[Chord]]


@dataclass(frozen=True)
class Part:
    instrument: str
    staves: list[Staff]


@dataclass(frozen=True)
class Score:
    """Times are ticks from the grid's first beat."""

    parts: list[Part]
    bar_lines: list[int]
    start: int
    """After the first bar line if there is a pickup."""
    metre: Metre
    key: Key
    tempo: float


def lay_out(notes: Iterable[Note], grid: Grid) -> Score:
    """The grid must have beats."""
    played: dict[str, list[Note]] = defaultdict(list)
    for note in notes:
        played[note.instrument].append(note)
    pitched = (note for name, own in played.items() if name != DRUMS for note in own)
    key = parse_key(grid.key) if grid.key else likely_key(pitched)
    parts = [_part(name, played[name], grid) for name in sorted(played, key=score_order)]
    chords = [chord for part in parts for staff in part.staves for voice in staff.voices for chord in voice]
    first = min((chord.start for chord in chords), default=0) // BEAT
    last_onset = max((chord.start for chord in chords), default=0) // BEAT
    last = max((chord.end for chord in chords), default=0) / BEAT
    lines = grid.bar_lines(first, max(last_onset + 1, last - 1))  # a last chord rings on, but earns no bar for a beat
    for chord in chords:
        chord.end = min(chord.end, lines[-1] * BEAT)
    start = first if chords and len(lines) > 2 and first - lines[0] >= (lines[1] - lines[0]) / 2 else lines[0]
    silent = Part("", [Staff(clefs_for("", [])[0], ([], []))])
    return Score(parts or [silent], [line * BEAT for line in lines], start * BEAT, grid.signature, key, grid.tempo or 0)


def _part(instrument: str, notes: list[Note], grid: Grid) -> Part:
    one_line, costs = plays_one_line(instrument), _COMPOUND if grid.signature.compound else _SIMPLE
    looseness = _SUNG if instrument == "voice" else _PLAYED if one_line else 0
    onsets = [note.onset for note in notes]
    divided = DividedBeats(onsets, grid, costs, chord=_SLIP if one_line else _STRUM, looseness=looseness)
    if one_line:
        notes = _without_slips(notes, divided)

    def placed(note: Note) -> Placed:
        start = _ticks(divided.start(note.onset))
        return Placed(start, max(start + 1, round(grid.position(note.offset) * BEAT)), note.pitch)

    def step(tick: int) -> int:
        """Half a beat, or a third of one."""
        return BEAT // (2 if divided.parts((tick - 1) // BEAT) % 3 else 3)

    on_grid, clefs = [placed(note) for note in notes], clefs_for(instrument, [note.pitch for note in notes])
    if instrument == DRUMS:
        return Part(instrument, [Staff(clefs[0], drum_voices(on_grid))])
    hands = split_hands(on_grid) if len(clefs) == 2 else (on_grid,)
    return Part(instrument, [Staff(c, pitched_voices(own, step, one_line=one_line)) for c, own in zip(clefs, hands)])


def _without_slips(notes: list[Note], divided: DividedBeats) -> list[Note]:
    """A scoop and the note that it leads to may fall on one place. They are no chord, so only the longer is written."""
    kept: list[Note] = []
    for note in sorted(notes, key=lambda note: note.onset):
        if kept and kept[-1].offset < note.onset + _SLIP and divided.start(kept[-1].onset) == divided.start(note.onset):
            kept[-1] = max(kept[-1], note, key=lambda rival: rival.offset - rival.onset)
        else:
            kept.append(note)
    return kept


def _ticks(beats: Fraction) -> int:
    return math.floor(beats * BEAT)

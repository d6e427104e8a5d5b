"""The shipped instruments: General MIDI program, range and whether they play one note at a time."""

from typing import NamedTuple


class Entry(NamedTuple):
    program: int
    low: int
    high: int
    monophonic: bool


CATALOGUE = {
    "flute": Entry(73, 59, 98, True),
    "oboe": Entry(68, 58, 92, True),
    "clarinet": Entry(71, 50, 94, True),
    "bassoon": Entry(70, 34, 75, True),
    "saxophone": Entry(65, 44, 87, True),
    "trumpet": Entry(56, 52, 86, True),
    "horn": Entry(60, 34, 77, True),
    "trombone": Entry(57, 34, 74, True),
    "violin": Entry(40, 55, 103, True),
    "viola": Entry(41, 48, 88, True),
    "cello": Entry(42, 36, 84, True),
    "double_bass": Entry(43, 24, 67, True),
    "acoustic_guitar": Entry(25, 38, 84, False),
    "electric_guitar": Entry(27, 38, 88, False),
    "electric_bass": Entry(33, 23, 67, True),
    "piano": Entry(0, 21, 108, False),
    "organ": Entry(19, 24, 96, False),
    "voice": Entry(53, 38, 84, True),
}

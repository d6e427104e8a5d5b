"""Note values, ties, triplets and beams, written so that the beats of the bar stay in sight."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import groupby

from ..metres import Metre

BEAT = 96
"""Ticks to the beat."""

_NAMES = ("breve", "whole", "half", "quarter", "eighth", "16th", "32nd", "64th", "128th", "256th", "512th")
_QUARTER = _NAMES.index("quarter")
_VALUES = {
    Fraction(8, 2**rank) * (Fraction(3, 2) if dotted else 1): (rank, dotted)
    for rank in range(len(_NAMES))
    for dotted in (True, False)
}
"""By length in quarter notes, from the longest."""


@dataclass
class Written:
    """One chord or rest on the page. Ticks count from the bar line."""

    start: int
    length: int
    pitches: Sequence[int]
    rank: int
    dotted: bool
    triplet: bool
    tied_from: bool = False
    tied_on: bool = False
    beams: list[str] = field(default_factory=list)
    """MusicXML's word for each, from the outermost."""

    @property
    def name(self) -> str:
        return _NAMES[self.rank]

    @property
    def flags(self) -> int:
        return max(0, self.rank - _QUARTER) if self.pitches else 0


def write_bar(spans: Sequence[tuple[int, int, Sequence[int]]], first: int, length: int, metre: Metre) -> list[Written]:
    """One voice, from the tick `first` to the bar's end. Each span is a chord's start, end and pitches, in order.

    A span may reach beyond the bar, and is then tied. What lies between spans becomes rests.
    """
    edges = {edge for start, end, _ in spans for edge in (start, end) if first < edge < length}
    triplets = set() if metre.compound else {edge // BEAT for edge in edges if edge % 3}
    written, now = [], first
    for start, end, pitches in [*spans, (length, length, ())]:
        written += _values(now, start, (), triplets, length, metre)
        now = min(end, length)
        for value in _values(max(start, first), now, pitches, triplets, length, metre):
            value.tied_from, value.tied_on = value.start > start, value.start + value.length < end
            written.append(value)
    _beam(written, metre)
    return written


def _values(
    start: int, end: int, pitches: Sequence[int], triplets: set[int], bar: int, metre: Metre
) -> Iterator[Written]:
    """The longest value that may stand at each place, until the span is filled."""
    while start < end:
        triplet = start // BEAT in triplets
        later = [beat * BEAT for beat in triplets if beat * BEAT > start]
        limit = min(end, (start // BEAT + 1) * BEAT) if triplet else min([end, *later])
        ticks_to_quarter = BEAT / metre.beat_length * (Fraction(2, 3) if triplet else 1)
        for quarters, (rank, dotted) in _VALUES.items():
            length = quarters * ticks_to_quarter
            fits = length.denominator == 1 and start + length <= limit
            if fits and _reads_well(start, int(length), dotted, not pitches, triplet, bar, metre):
                yield Written(start, int(length), pitches, rank, dotted, triplet)
                start += int(length)
                break
        else:
            raise AssertionError(f"no note value fills ticks {start} to {limit} of {metre}")


def _reads_well(start: int, length: int, dotted: bool, rest: bool, triplet: bool, bar: int, metre: Metre) -> bool:
    end, into_beat = start + length, start % BEAT
    if into_beat + length <= BEAT:
        if metre.compound:
            third = BEAT // 3
            on_thirds = start % third == 0 and (end % third == 0 or (dotted and not rest))
            return (on_thirds and not (rest and into_beat and length > third)) or start % third + length <= third
        return not rest or (not dotted and into_beat % length == 0) or (triplet and not dotted)
    hides_middle = bar == 4 * BEAT and 0 < start < 2 * BEAT < end
    if rest:
        return bar % (2 * BEAT) == 0 and length == 2 * BEAT and start % length == 0
    if into_beat == 0 and end % BEAT == 0:
        return not (hides_middle and metre.compound)
    if metre.compound or hides_middle:
        return False
    return (into_beat, length) in ((0, 3 * BEAT // 2), (BEAT // 2, BEAT), (BEAT // 2, 3 * BEAT // 2))


def _beam(written: list[Written], metre: Metre) -> None:
    """By the beat; or, where the beat itself has a flag, by two or three of them."""
    span = BEAT if metre.beat_length >= 1 or metre.compound else BEAT * (3 if metre.beats % 3 == 0 else 2)
    for (_, flagged), members in groupby(written, lambda value: (value.start // span, value.flags > 0)):
        group = list(members)
        if not flagged or len(group) < 2:
            continue
        flags = [0, *(value.flags for value in group), 0]
        for before, value, after in zip(flags, group, flags[2:]):
            for level in range(1, value.flags + 1):
                hook = "backward hook" if before else "forward hook"
                joins = {(True, True): "continue", (True, False): "end", (False, True): "begin", (False, False): hook}
                value.beams.append(joins[before >= level, after >= level])

"""A staff's notes as one or two voices, each a row of chords that do not overlap.

Players let notes ring on or cut them short, and a score shows neither. So a note lasts until the next, unless a real
rest follows it, or it is held above or below a moving line and earns a voice of its own.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

from .rhythm import BEAT
from .staves import Placed

UPPER, LOWER = 0, 1

Step = Callable[[int], int]
"""The unit, in ticks, to which a note that ends at a tick is drawn out."""

_FEET = (35, 36, 44)  # the bass drum and the hi-hat's pedal
_LOOK_AHEAD = 32  # chords


@dataclass
class Chord:
    start: int
    end: int
    pitches: list[int]
    held: bool = False
    """Whether it sounds on while the other voice moves."""


def pitched_voices(notes: Sequence[Placed], step: Step, *, one_line: bool) -> tuple[list[Chord], list[Chord]]:
    onsets = [sorted(group, key=lambda note: note.pitch) for _, group in groupby(sorted(notes), lambda n: n.start)]
    voices: tuple[list[Chord], list[Chord]] = [], []
    for number, group in enumerate(onsets):
        later = [] if one_line else onsets[number + 1 : number + _LOOK_AHEAD]
        free = [voice for voice in (UPPER, LOWER) if not _is_busy(voices[voice], group[0])]
        sides = [_held_side(note, later) for note in group]
        if len(free) == 2:
            for voice, chord in _shared_out(group, sides).items():
                voices[voice].append(chord)
        else:
            voice = (
                free[0] if free else min((UPPER, LOWER), key=lambda v: abs(voices[v][-1].pitches[0] - group[0].pitch))
            )
            voices[voice].append(_chord(group, held=all(side == voice for side in sides)))
    starts = [group[0].start for group in onsets]
    for voice in voices:
        for chord, following in zip(voice, [*voice[1:], None]):
            chord.end = _written_end(chord, starts, step)
            if following:
                chord.end = min(chord.end, following.start)
    return voices


def drum_voices(notes: Sequence[Placed]) -> tuple[list[Chord], list[Chord]]:
    """The hands and the feet. A hit is written as lasting until the next, or to the end of its beat."""
    voices: tuple[list[Chord], list[Chord]] = [], []
    for note in sorted(notes):
        voice = voices[LOWER if note.pitch in _FEET else UPPER]
        if not voice or voice[-1].start < note.start:
            if voice:
                voice[-1].end = min(voice[-1].end, note.start)
            voice.append(Chord(note.start, (note.start // BEAT + 1) * BEAT, []))
        voice[-1].pitches = sorted({*voice[-1].pitches, note.pitch})
    return voices


def _is_busy(voice: list[Chord], note: Placed) -> bool:
    """Whether its last chord is held well into the note."""
    return bool(voice) and voice[-1].held and voice[-1].end - note.start >= min(BEAT, note.end - note.start) * 0.6


def _held_side(note: Placed, later: list[list[Placed]]) -> int | None:
    """The voice that a note would take, if it lasts through the next notes and lies above or below them all."""
    under = [other for group in later for other in group if note.end - other.start >= 0.7 * _beat_or_less(other)]
    if not under or note.end - note.start < 0.8 * BEAT:
        return None
    if all(other.pitch > note.pitch for other in under):
        return LOWER
    return UPPER if all(other.pitch < note.pitch for other in under) else None


def _beat_or_less(note: Placed) -> int:
    return min(note.end - note.start, BEAT)


def _shared_out(group: list[Placed], sides: list[int | None]) -> dict[int, Chord]:
    """A chord's notes by voice, when both voices are free."""
    for side, outermost, other in ((LOWER, 0, UPPER), (UPPER, -1, LOWER)):
        if sides[outermost] == side:
            held = [note for note, own in zip(group, sides) if own == side]
            rest = [note for note in group if note not in held]
            return {side: _chord(held, held=True)} | ({other: _chord(rest, held=False)} if rest else {})
    return {UPPER: _chord(group, held=False)}


def _chord(notes: list[Placed], *, held: bool) -> Chord:
    ends = sorted(note.end for note in notes)
    return Chord(notes[0].start, ends[len(ends) // 2], sorted({note.pitch for note in notes}), held)


def _written_end(chord: Chord, starts: list[int], step: Step) -> int:
    """At an onset of the staff if one is near, and otherwise at a plain place in the beat."""
    following = bisect_right(starts, chord.start)
    if chord.held:  # the first onset that it does not sound well into
        following = max(following, bisect_right(starts, chord.end - BEAT // 5))
    if following < len(starts):
        wait, silence = starts[following] - chord.start, starts[following] - chord.end
        if wait <= BEAT or silence <= max(0.55 * BEAT, min(0.3 * wait, 0.9 * BEAT)):
            return starts[following]
    unit = BEAT if chord.end - chord.start > 0.6 * BEAT or chord.start % BEAT == 0 else step(chord.end)
    end = max(chord.start + 1, chord.end - unit // 4)
    return -(-end // unit) * unit

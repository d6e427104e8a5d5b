"""Snap notes to a grid. Each beat of each instrument is divided evenly, in the way that best fits its onsets."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from .errors import SostenutoError
from .grid import Grid
from .metres import Metre
from .notes import Note
from .steps import STEPS

Costs = Mapping[int, float]
"""The numbers of parts into which a beat may be divided, each with its cost in nats."""

_SPREAD = 0.028  # seconds by which a played onset usually misses its place
_EXACT = 0.002  # the same, for notes that a machine has placed
_CHORD = 0.035  # onsets this close are one
_TRIPLET_COST, _SEXTUPLET_COST, _SWITCH_COST, _COLLISION_COST = 0.7, 2.6, 0.9, 3.0
_FINEST = 24


def quantize(notes: Iterable[Note], grid: Grid, step: str = "1/16") -> list[Note]:
    """The notes, in the order given, with their starts and ends on the grid. None is shorter than a step.

    With 1/8, 1/16 or 1/32, a beat takes triplets where they clearly fit better; 1/8t and 1/16t are triplets throughout.
    A grid with no beats leaves the notes as they are.
    """
    notes, costs = list(notes), _costs(step, grid.signature)
    if not grid.beats:
        return notes
    parts: dict[str, list[int]] = defaultdict(list)
    for index, note in enumerate(notes):
        parts[note.instrument].append(index)
    for indices in parts.values():
        divided = DividedBeats([notes[index].onset for index in indices], grid, costs)
        for index in indices:
            start = divided.start(notes[index].onset)
            while grid.time(float(start)) < -1e-6:
                start = divided.after(start)
            end = max(divided.nearest(notes[index].offset), divided.after(start))
            notes[index] = _moved(notes[index], max(0.0, grid.time(float(start))), grid.time(float(end)))
    return notes


def check_step(step: str) -> None:
    if step not in STEPS:
        raise SostenutoError(f"cannot quantize to {step[:40]!r}; choose from {', '.join(STEPS)}")


class DividedBeats:
    """The places, in beats, that are open to one player's notes. Most beats take the cheapest division."""

    def __init__(
        self, onsets: Sequence[float], grid: Grid, costs: Costs, *, chord: float = _CHORD, looseness: float = 0.0
    ) -> None:
        """Onsets within `chord` seconds of each other are one. They miss their places by `looseness` at the least."""
        self._grid, self._usual = grid, min(costs, key=costs.__getitem__)
        positions = grid.position(np.array(onsets, float))
        misses = np.abs(grid.time(np.round(positions * _FINEST) / _FINEST) - onsets)
        self.exact = bool(np.all(misses < _EXACT))
        """Whether the onsets were on the grid already."""
        self._chords = _chords(onsets, _EXACT if self.exact else chord)
        chords = sorted(set(self._chords.values()))
        self._parts = _divide(chords, grid, costs, _EXACT if self.exact else _SPREAD)
        if not self.exact:  # once more, knowing how precise this player is
            misses = np.array([grid.time(float(self.nearest(chord))) - chord for chord in chords])
            spread = math.sqrt((misses @ misses + _SPREAD**2) / (len(misses) + 1))
            self._parts = _divide(chords, grid, costs, max(spread, looseness))

    def parts(self, beat: int) -> int:
        return self._parts.get(beat, self._usual)

    def start(self, onset: float) -> Fraction:
        """The place of one of the onsets given. The notes of a chord stay together."""
        return self.nearest(self._chords[onset])

    def nearest(self, seconds: float) -> Fraction:
        position = self._grid.position(seconds)
        parts = self.parts(math.floor(position))
        return Fraction(round(position * parts), parts)

    def after(self, place: Fraction) -> Fraction:
        return place + Fraction(1, self.parts(math.floor(place)))


def _costs(step: str, metre: Metre) -> Costs:
    check_step(step)
    in_beat = metre.beat_length * int(step.removeprefix("1/").removesuffix("t")) / 4
    if step.endswith("t"):
        in_beat *= Fraction(3, 2)
    parts = max(1, math.floor(in_beat))
    if step.endswith("t") and metre.compound:
        parts = 3 * (parts // 3) or 1
    costs = {parts: 0.0}
    if parts > 1 and not metre.compound and not step.endswith("t"):
        costs[3] = _TRIPLET_COST
        if parts >= 4:
            costs[6] = _SEXTUPLET_COST
    return costs


def _chords(onsets: Sequence[float], width: float) -> dict[float, float]:
    """For each onset, the mean time of its chord."""
    chords: list[list[float]] = []
    for onset in sorted(set(onsets)):
        if chords and onset - chords[-1][-1] <= width and onset - chords[-1][0] <= width + _CHORD:
            chords[-1].append(onset)
        else:
            chords.append([onset])
    return {onset: sum(chord) / len(chord) for chord in chords for onset in chord}


def _divide(onsets: list[float], grid: Grid, costs: Costs, spread: float) -> dict[int, int]:
    """The Viterbi path through the divisions of the beats that have onsets. Triplets tend to follow triplets."""
    within: dict[int, list[float]] = defaultdict(list)
    for position in grid.position(np.array(onsets)).tolist():
        within[math.floor(position)].append(position % 1)
    choices = np.array(list(costs))
    in_threes = choices % 3 == 0
    switching = _SWITCH_COST * (in_threes[:, None] != in_threes)
    totals, came_from = np.where(in_threes == in_threes[0], 0.0, _SWITCH_COST), []
    for beat, fractions in within.items():
        seconds = grid.time(beat + 1) - grid.time(beat)
        scaled = np.outer(choices, fractions)
        slots = np.round(scaled)
        misses = (scaled - slots) / choices[:, None] * seconds / spread
        collisions = np.count_nonzero(np.diff(slots, axis=1) == 0, axis=1)
        doubt = 2 if len(fractions) == 1 else 1  # one note by itself is more often early or late than in a new rhythm
        here = (misses**2).sum(axis=1) / 2 + _COLLISION_COST * collisions + doubt * np.array(list(costs.values()))
        routes = totals[:, None] + switching
        came_from.append(routes.argmin(axis=0))
        totals = routes.min(axis=0) + here
    parts, choice, usual = {}, int(totals.argmin()), min(costs, key=costs.__getitem__)
    for beat, origins in zip(reversed(within), reversed(came_from)):
        count, choice = int(choices[choice]), origins[choice]
        if any(round(fraction * count) * usual % count for fraction in within[beat]):  # or the usual division serves
            parts[beat] = count
    return parts


def _moved(note: Note, onset: float, offset: float) -> Note:
    delay = onset - note.onset
    bends = tuple((time + delay, semitones) for time, semitones in note.bends if time + delay < offset)
    emitted = None if note.emitted is None else note.emitted + delay
    return replace(note, onset=onset, offset=offset, bends=bends, emitted=emitted)

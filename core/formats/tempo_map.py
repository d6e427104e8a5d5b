"""A grid as a MIDI file's tempo changes and signatures. Tick 0 is the first sample, so no note moves in time."""

import math
from fractions import Fraction

import mido
import numpy as np

from ..grid import Grid
from ..keys import parse_key
from ..metres import Metre

TICKS_PER_QUARTER = 960

_TOLERANCE = 0.0005  # seconds by which a beat may miss its tick, to save a change of tempo
_AT_ONCE = 0.035  # a beat this near the first sample is put on it
_QUICKEST_QUARTER = 0.2  # seconds; some DAWs clamp tempos above 300
_LONGEST_QUARTER = 0xFFFFFF  # microseconds
_SIXTEENTH = Fraction(1, 4)


class TempoMap:
    def __init__(self, tempos: list[tuple[int, int]], signatures: list[tuple[int, Metre]], key: str | None) -> None:
        """Each tempo, in microseconds to the quarter note, and each signature comes with its first tick."""
        self._tempos, self._signatures, self._key = tempos, signatures, key
        self._ticks, self._microseconds = np.array(tempos, float).T
        lengths = np.diff(self._ticks) * self._microseconds[:-1] / TICKS_PER_QUARTER / 1e6
        self._seconds = np.concatenate(([0], np.cumsum(lengths)))

    @classmethod
    def steady(cls, tempo: float, metre: str | None = None, key: str | None = None) -> "TempoMap":
        signature = Grid(metre=metre).signature
        microseconds = min(_LONGEST_QUARTER, mido.bpm2tempo(tempo * float(signature.beat_length)))
        return cls([(0, microseconds)], [(0, signature)] if metre else [], key)

    @classmethod
    def following(cls, grid: Grid, first_note: float) -> "TempoMap":
        """The map whose beats and bars are the grid's, from the first note or beat onwards."""
        metre, beat = grid.signature, grid.signature.beat_length
        anchor = _anchor(grid, first_note)
        origin = anchor - _lead_in(grid, anchor)
        places = [anchor, *range(math.floor(anchor) + 1, len(grid.beats)), len(grid.beats) + 3]
        points = {_ticks((place - origin) * beat): grid.time(float(place)) for place in places}
        points.pop(0, None)

        lines = [origin, *(line for line in grid.bar_lines(float(origin), len(grid.beats)) if line > origin)]
        signatures: list[tuple[int, Metre]] = []
        for line, following in zip(lines, [*lines[1:], lines[-1] + metre.beats]):
            signature = metre.of_length((following - line) * beat)
            if not signatures or signatures[-1][1] != signature:
                signatures.append((_ticks((line - origin) * beat), signature))
        return cls(_fewest_tempos(points), signatures, grid.key)

    def tick(self, seconds: float) -> int:
        last = max(0, int(np.searchsorted(self._seconds, seconds, "right")) - 1)
        quarters = (seconds - self._seconds[last]) * 1e6 / self._microseconds[last]
        return round(self._ticks[last] + quarters * TICKS_PER_QUARTER)

    def messages(self) -> list[tuple[int, mido.MetaMessage]]:
        """With their ticks."""
        messages = [(tick, mido.MetaMessage("set_tempo", tempo=tempo)) for tick, tempo in self._tempos]
        for tick, metre in self._signatures:
            click = round(24 * metre.beat_length)
            signature = mido.MetaMessage(
                "time_signature", numerator=metre.upper, denominator=metre.lower, clocks_per_click=click
            )
            messages.append((tick, signature))
        if self._key:
            key = parse_key(self._key)
            messages.append((0, mido.MetaMessage("key_signature", key=key.tonic_name + ("m" if key.minor else ""))))
        return messages


def _ticks(quarters: Fraction) -> int:
    return round(quarters * TICKS_PER_QUARTER)


def _anchor(grid: Grid, first_note: float) -> Fraction:
    """The position from which the map keeps to the grid: its first beat, or the sixteenth of an earlier note."""
    step = _SIXTEENTH / grid.signature.beat_length
    early = math.floor(grid.position(first_note + _AT_ONCE) / step)
    earliest = math.ceil(grid.position(-_TOLERANCE) / step)
    return min(0, max(early, earliest)) * step


def _lead_in(grid: Grid, anchor: Fraction) -> Fraction:
    """How many beats to write for the time before the anchor: enough to fill whole bars, unless that would rush."""
    metre, seconds = grid.signature, grid.time(float(anchor))
    if seconds < _AT_ONCE:
        return Fraction(0)
    natural = float(anchor) - grid.position(0.0)
    into_bar = anchor - grid.bar_lines(float(anchor), float(anchor))[0]
    bars = max(0 if into_bar else 1, round((natural - into_bar) / metre.beats))
    whole = into_bar + bars * metre.beats
    if seconds / (whole * metre.beat_length) >= _QUICKEST_QUARTER or whole <= 1.2 * natural:
        return whole
    to_beat = anchor % 1 + round(natural - anchor % 1)
    if natural >= 0.5 and to_beat > 0:
        return to_beat
    step = _SIXTEENTH / metre.beat_length
    return max(1, round(natural / step)) * step


def _fewest_tempos(points: dict[int, float]) -> list[tuple[int, int]]:
    """Tempos that pass each tick at its time in seconds. Each lasts for as long as it can."""
    tempos: list[tuple[int, int]] = []
    start, start_seconds, reached = 0, 0.0, 0
    low, high = 0.0, math.inf

    def bounds(tick: int) -> tuple[float, float]:
        scale = 1e6 * TICKS_PER_QUARTER / (tick - start)
        return (points[tick] - _TOLERANCE - start_seconds) * scale, (points[tick] + _TOLERANCE - start_seconds) * scale

    def settled() -> int:
        exact = sum(bounds(reached)) / 2
        return max(1, min(_LONGEST_QUARTER, round(min(high, max(low, exact)))))

    for tick in points:
        least, most = bounds(tick)
        if least > high or most < low:
            tempo = settled()
            tempos.append((start, tempo))
            start, start_seconds = reached, start_seconds + (reached - start) * tempo / TICKS_PER_QUARTER / 1e6
            low, high = bounds(tick)
        else:
            low, high = max(low, least), min(high, most)
        reached = tick
    return [*tempos, (start, settled())]

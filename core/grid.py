"""The beats, bars and key of a piece."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .errors import SostenutoError, require_range
from .keys import parse_key
from .metres import COMMON_TIME, MOST_BEATS, Metre, parse_metre
from .notes import LONGEST_SECONDS

NO_PULSE = "no steady pulse was heard"
SHORTEST_BEAT, LONGEST_BEAT = 0.05, 12.0
"""In seconds."""
LONGEST_BAR = 2 * MOST_BEATS
"""In beats."""

_DECIMALS = 4
_SAME_TIME = 0.002


def check_tempo(tempo: float) -> None:
    require_range("the tempo", tempo, 20, 400, "beats a minute")


@dataclass(frozen=True)
class Grid:
    """Music with no pulse has no beats, and may still have a key. In 6/8, a beat is a dotted quarter note."""

    beats: tuple[float, ...] = ()
    """In seconds, rising; none, or at least two."""
    downbeats: tuple[float, ...] = ()
    """The beats that begin bars."""
    metre: str | None = None
    """Such as "3/4"."""
    key: str | None = None
    """Such as "Bb major"."""

    def __post_init__(self) -> None:
        beats, downbeats = _times(self.beats, "beats"), _times(self.downbeats, "downbeats")
        gaps = np.diff(beats)
        if len(beats) == 1 or np.any(gaps < SHORTEST_BEAT) or np.any(gaps > LONGEST_BEAT):
            raise SostenutoError(
                f"a grid needs two or more beats, {SHORTEST_BEAT:g} to {LONGEST_BEAT:g} s apart; find the tempo again"
            )
        places = np.unique(np.searchsorted(beats, downbeats - _SAME_TIME))
        on_beats = len(places) == len(downbeats) and np.all(places < len(beats))
        if not on_beats or np.any(np.abs(beats[places] - downbeats) > _SAME_TIME):
            raise SostenutoError("a grid's downbeats must be among its beats, in order; find the tempo again")
        object.__setattr__(self, "beats", tuple(beats.tolist()))
        object.__setattr__(self, "downbeats", tuple(beats[places].tolist()))
        if self.metre is not None:
            object.__setattr__(self, "metre", str(parse_metre(self.metre)))
        if self.key is not None:
            object.__setattr__(self, "key", str(parse_key(self.key)))

    @classmethod
    def steady(cls, tempo: float, seconds: float, metre: str | None = "4/4", key: str | None = None) -> "Grid":
        """Bars at one tempo, from the first sample until `seconds`."""
        check_tempo(tempo)
        signature = parse_metre(metre) if metre else COMMON_TIME
        count = max(2, math.floor(min(seconds, LONGEST_SECONDS) * tempo / 60) + 1)
        beats = tuple(np.arange(count) * 60 / tempo)
        return cls(beats, beats[:: signature.beats], str(signature), key)

    @classmethod
    def from_data(cls, data: Any) -> "Grid":
        """The inverse of `to_data`, for data that cannot be trusted. The tempo follows from the beats."""
        if not isinstance(data, dict):
            raise SostenutoError("a grid must have beats, downbeats, a metre and a key; find the tempo again")
        for name in ("beats", "downbeats"):
            times = data.get(name, ())
            if not isinstance(times, list | tuple) or any(type(time) not in (int, float) for time in times):
                raise SostenutoError(f"a grid's {name} must be a list of seconds; find the tempo again")
        for name in ("metre", "key"):
            if not isinstance(data.get(name), str | None):
                raise SostenutoError(f"a grid's {name} must be text; find the tempo again")
        return cls(data.get("beats", ()), data.get("downbeats", ()), data.get("metre"), data.get("key"))

    def to_data(self) -> dict[str, Any]:
        """What `sostenuto tempo --json` prints."""
        return {
            "tempo": self.tempo,
            "metre": self.metre,
            "beats": [round(time, _DECIMALS) for time in self.beats],
            "downbeats": [round(time, _DECIMALS) for time in self.downbeats],
            "key": self.key,
        }

    @property
    def tempo(self) -> float | None:
        """The usual number of beats a minute."""
        if not self.beats:
            return None
        span = min(4, len(self.beats) - 1)
        return round(60 * span / float(np.median(self._beats[span:] - self._beats[:-span])), 1)

    @property
    def signature(self) -> Metre:
        return parse_metre(self.metre) if self.metre else COMMON_TIME

    @property
    def beats_per_bar(self) -> int:
        return self.signature.beats

    def position(self, seconds: Any) -> Any:
        """Beats since the first, for a time or an array of them. The tempo at each end carries on beyond it."""
        return _carry_on(seconds, self._beats, self._counts)

    def time(self, position: Any) -> Any:
        """The inverse of `position`."""
        return _carry_on(position, self._counts, self._beats)

    def bar_lines(self, start: float, end: float) -> list[int]:
        """The bar lines' positions, from the last at or before `start` to the first at or after `end`."""
        length, known = self.beats_per_bar, self._downbeat_places().tolist() or [0]
        lines = list(range(known[0] - length * math.ceil((known[0] - start) / length), known[0], length))
        for line, following in zip(known, known[1:]):
            lines += [line] if following - line <= LONGEST_BAR else range(line, following, length)
        lines += range(known[-1], max(known[-1], math.ceil(end)) + length, length)
        first = int(np.searchsorted(lines, start, "right")) - 1
        return lines[first : int(np.searchsorted(lines, end)) + 1]

    def halved(self) -> "Grid":
        """At half the tempo, in the same metre, from the same first downbeat."""
        first = self._first_downbeat()
        return self._barred(self._beats[first % 2 :: 2], first // 2)

    def doubled(self) -> "Grid":
        """At twice the tempo, in the same metre."""
        if not self.beats:
            return self
        return self._barred(self.time(np.arange(2 * len(self.beats) - 1) / 2), 2 * self._first_downbeat())

    def shifted(self, beats: float = 0, seconds: float = 0.0) -> "Grid":
        """Later by some beats, and by some seconds. Whole beats move only the bar lines."""
        require_range("the shift", beats, -LONGEST_BAR, LONGEST_BAR, "beats")
        require_range("the shift", seconds, -60, 60, "s")
        if not self.beats:
            return self
        whole, count = math.floor(beats), len(self.beats)
        times = self.time(self._counts + beats - whole) + seconds
        lines = [line + whole for line in self.bar_lines(-whole, count - whole)]
        downbeats = times[[line for line in lines if 0 <= line < count]]
        return replace(self, beats=tuple(times[times >= 0]), downbeats=tuple(downbeats[downbeats >= 0]))

    def with_metre(self, metre: str) -> "Grid":
        """The same beats, barred afresh from the first downbeat."""
        return replace(self, metre=metre)._barred(self._beats, self._first_downbeat())

    def with_key(self, key: str | None) -> "Grid":
        return replace(self, key=key)

    @cached_property
    def _beats(self) -> np.ndarray:
        return np.array(self.beats)

    @cached_property
    def _counts(self) -> np.ndarray:
        return np.arange(len(self.beats), dtype=float)

    def _downbeat_places(self) -> np.ndarray:
        return np.searchsorted(self._beats, self.downbeats)

    def _first_downbeat(self) -> int:
        return self.beats.index(self.downbeats[0]) if self.downbeats else 0

    def _barred(self, beats: np.ndarray, downbeat: int) -> "Grid":
        length = self.beats_per_bar
        return replace(self, beats=tuple(beats), downbeats=tuple(beats[downbeat % length :: length]))


def _times(values: Iterable[float], name: str) -> np.ndarray:
    times = list(values)
    if not all(0 <= time <= LONGEST_SECONDS for time in times):
        raise SostenutoError(f"a grid's {name} must lie from 0 to {LONGEST_SECONDS} s; find the tempo again")
    return np.array(times, float)


def _carry_on(x: Any, xs: np.ndarray, ys: np.ndarray) -> Any:
    """Linear interpolation, which goes on past each end at the slope of the last few points there."""
    if len(xs) == 0:
        raise SostenutoError("this grid has no beats to count by; use one with a tempo")
    span = min(4, len(xs) - 1)
    before = np.minimum(np.subtract(x, xs[0]), 0) * (ys[span] - ys[0]) / (xs[span] - xs[0])
    after = np.maximum(np.subtract(x, xs[-1]), 0) * (ys[-1] - ys[-1 - span]) / (xs[-1] - xs[-1 - span])
    y = np.interp(x, xs, ys) + before + after
    return y if np.ndim(y) else float(y)

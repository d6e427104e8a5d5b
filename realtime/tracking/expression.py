"""Velocity and pitch bend."""

from collections.abc import Sequence
from math import log10

from ...core.pitch import PITCHES
from ..evidence.extractor import HARMONIC_BINS
from ..spectrum.cqt import BINS, BINS_PER_SEMITONE
from .features import deviation_of
from .tracker import FrameAnalysis

_LOUDEST_DB, _STEPS_PER_DB = -6.0, 1.9
_PARTIAL_BINS = HARMONIC_BINS[:8].round().astype(int)
_SETTLING_FRAMES = 7
_SMOOTHING = 0.6
_STEADY = 0.14  # semitones that a note may stray from where it began and still count as steady
_STRAYING_FRAMES = 4
_FINEST, _WIDEST = 0.02, 2.0


def velocity(index: int, since_onset: Sequence[FrameAnalysis]) -> int:
    """From the note's absolute level, so that it follows the playing and not the loudest note so far."""
    return velocity_at(max(level(index, frame) for frame in since_onset[-4:]))


def level(index: int, frame: FrameAnalysis) -> float:
    """The level of a pitch's first partials, in dB from full scale."""
    bins = 1 + BINS_PER_SEMITONE * index + _PARTIAL_BINS
    return 10 * log10(frame.quick[bins[bins < BINS]].sum() + 1e-20)


def velocity_at(level: float) -> int:
    """The velocity of a note whose level is so many dB from full scale."""
    return max(1, min(127, round(127 + _STEPS_PER_DB * (level - _LOUDEST_DB))))


class Bender:
    """Follows one note's pitch. It stays silent until the pitch has really moved."""

    def __init__(self, index: int, age: int, frame: FrameAnalysis) -> None:
        self._index, self._age, self._tuning = index, age, frame.semitones
        self._offset = self._first = self._sent = 0.0
        self._straying = 0

    def process(self, frame: FrameAnalysis) -> float | None:
        """The new bend in semitones, if there is one to send."""
        self._age += 1
        nearest = min(max(self._index + round(self._offset), 0), PITCHES - 1)
        measured = nearest - self._index + deviation_of(frame.planes, nearest) + frame.semitones - self._tuning
        if self._age <= _SETTLING_FRAMES or not self._first:
            self._offset = self._first = max(-0.45, min(0.45, measured)) or 1e-9
            return None
        if frame.belief.sounding[self._index] < 0.5:
            return None
        self._offset = max(-_WIDEST, min(_WIDEST, self._offset + _SMOOTHING * (measured - self._offset)))
        if self._straying < _STRAYING_FRAMES:
            self._straying = self._straying + 1 if abs(self._offset - self._first) > _STEADY else 0
        if self._straying < _STRAYING_FRAMES or abs(self._offset - self._sent) < _FINEST:
            return None
        self._sent = self._offset
        return round(self._sent, 3)

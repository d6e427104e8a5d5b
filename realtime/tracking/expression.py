"""Velocity and pitch bend."""

from collections import deque
from collections.abc import Sequence
from math import log10

from ...core.pitch import PITCHES
from ..spectrum.cqt import BINS, BINS_PER_SEMITONE
from .features import HARMONIC_BINS, SOUNDING, deviation_of
from .tracker import FrameAnalysis

PATH_FRAMES = 5
"""The frames over which a pitch's movement is judged."""

_LOUDEST_DB, _STEPS_PER_DB = -6.0, 1.9
_PARTIAL_BINS = HARMONIC_BINS[:8].round().astype(int)
_BINS_OF = [bins[bins < BINS] for bins in (1 + BINS_PER_SEMITONE * index + _PARTIAL_BINS for index in range(PITCHES))]
_ATTACK_FRAMES = 9
_SETTLING_FRAMES = 7
_SMOOTHING = 0.7
_STEADY = 0.14  # semitones that a note may stray from where it began and still count as steady
_STRAYING_FRAMES = 4
_FINEST = 0.02
_NEXT_KEY = 0.7  # semitones from its key at which a note is carried over to the next
_LEAST_MOVE, _MOST_FADE_DB = 0.12, 2.5  # in semitones and dB, over PATH_FRAMES
_OFF_KEY = 0.33


def velocity(index: int, since_onset: Sequence[FrameAnalysis]) -> int:
    """From the attack's absolute level, so that it follows the playing and not the loudest note so far."""
    return velocity_at(max(level(index, frame) for frame in since_onset[:_ATTACK_FRAMES]))


def level(index: int, frame: FrameAnalysis) -> float:
    """The level of a pitch's first partials, in dB from full scale."""
    return 10 * log10(frame.quick[_BINS_OF[index]].sum() + 1e-20)


def velocity_at(level: float) -> int:
    """The velocity of a note whose level is so many dB from full scale."""
    return max(1, min(127, round(127 + _STEPS_PER_DB * (level - _LOUDEST_DB))))


class PitchFollower:
    """One note's pitch, from frame to frame. The tracker knows only keys, and loses sight of a note between them."""

    def __init__(self, index: int, onset: int, frame: FrameAnalysis) -> None:
        self._index, self._onset, self._age, self._tuning = index, onset, 0, frame.semitones
        self._path: deque[tuple[float, FrameAnalysis]] = deque(maxlen=PATH_FRAMES)
        self.offset = 0.0
        """Semitones from the key on which the note began."""

    @property
    def settled(self) -> bool:
        """Whether the attack is over."""
        return self._age > _SETTLING_FRAMES

    @property
    def key(self) -> int:
        return self._key_at(self.offset)

    def process(self, frame: FrameAnalysis, now: int) -> None:
        """`now` and the onset count frames."""
        self._age = now - self._onset
        key = self.key
        measured = key - self._index + float(deviation_of(frame.planes, key)) + frame.semitones - self._tuning
        if self.settled:
            self.offset += _SMOOTHING * (measured - self.offset)
        else:
            self.offset = max(-0.45, min(0.45, measured))
        self._path.append((self.offset, frame))

    def arrive(self, key: int) -> None:
        """The tracker has heard the note glide to this key. If it was lost on the way, go on from there."""
        if abs(self._index + self.offset - key) > 1.5:
            self.offset = key - self._index

    def is_moving(self) -> bool:
        return len(self._path) == PATH_FRAMES and abs(self.offset - self._path[0][0]) > _LEAST_MOVE

    def is_between_keys(self) -> bool:
        """Whether the sound goes on as loud as it was, on its way somewhere or lingering off the key."""
        if not (self.settled and self._path):
            return False
        (earlier_offset, earlier), (_, latest) = self._path[0], self._path[-1]
        lingering = abs(self.offset - round(self.offset)) > _OFF_KEY and latest.planes[SOUNDING + self.key] > 0.5
        if not (lingering or self.is_moving()):
            return False
        return level(self.key, latest) > level(self._key_at(earlier_offset), earlier) - _MOST_FADE_DB

    def has_left(self, key: int, frame: FrameAnalysis) -> bool:
        """Whether the note has moved from this key to `self.key`, and the spectrum agrees."""
        if abs(self._index + self.offset - key) < _NEXT_KEY:
            return False
        return frame.planes[SOUNDING + self.key] > frame.planes[SOUNDING + key] or self.is_between_keys()

    def _key_at(self, offset: float) -> int:
        return min(max(self._index + round(offset), 0), PITCHES - 1)


class Bender:
    """Chooses the bends to send, within ±`widest` semitones. It stays silent until the pitch has really moved."""

    def __init__(self, widest: float) -> None:
        self._widest, self._sent, self._straying = widest, 0.0, 0
        self._first: float | None = None

    def process(self, follower: PitchFollower) -> float | None:
        """The new bend in semitones, if there is one to send."""
        offset = max(-self._widest, min(self._widest, follower.offset))
        if self._first is None or not follower.settled:
            self._first = offset
            return None
        if self._straying < _STRAYING_FRAMES:
            self._straying = self._straying + 1 if abs(offset - self._first) > _STEADY else 0
        if self._straying < _STRAYING_FRAMES or abs(offset - self._sent) < _FINEST:
            return None
        self._sent = offset
        return round(offset, 3)

"""Hears the sounds of a learned kit: any sudden rise is matched with the hits that the user gave."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ...core.learned_kits import LEAD_SECONDS, LearnedKit
from .bands import BANDS, FINE, FRAME_SECONDS, HOP, QUICK, RATE, BandLevels
from .network import Hit, velocity_at

LIVE_WAIT_FRAMES, FILE_WAIT_FRAMES = 2, 5
"""How long a hit is listened to after the frame in which it began."""

_BACKGROUND_FRAMES = 4
_SHORTEST_GAP_FRAMES = 7
_RANGE_DB = 55.0
_QUIETEST_DB, _BELOW_PEAK_DB = -66.0, 32.0
_PEAK_FALL_DB = 2.0 * FRAME_SECONDS
_BROAD_RISE_DB, _TOTAL_RISE_DB = 3.0, 7.0
"""A click lifts many bands a little, and a thump lifts the whole level."""
_DEPTH_DB = 35.0
_FARTHEST_DB = 9.0
_ALIGNMENTS = (-HOP // 2, 0, HOP // 2)


class OnsetDetector:
    def __init__(self) -> None:
        self._recent: deque[np.ndarray] = deque(maxlen=_BACKGROUND_FRAMES)
        self._totals: deque[float] = deque([-np.inf], maxlen=_BACKGROUND_FRAMES)
        self._peak = _QUIETEST_DB
        self._since_onset = _SHORTEST_GAP_FRAMES

    def process(self, levels: np.ndarray) -> bool:
        """Whether something was struck in this frame of band levels."""
        quick = levels[QUICK]
        total = _total(quick)
        self._peak = max(self._peak - _PEAK_FALL_DB, total)
        self._since_onset += 1
        audible = total > max(_QUIETEST_DB, self._peak - _BELOW_PEAK_DB)
        struck = audible and self._since_onset >= _SHORTEST_GAP_FRAMES and self._rose(quick, total)
        if struck:
            self._since_onset = 0
        self._recent.append(quick)
        self._totals.append(total)
        return struck

    def _rose(self, quick: np.ndarray, total: float) -> bool:
        if total - max(self._totals) > _TOTAL_RISE_DB:
            return True
        background = np.maximum.reduce(self._recent, initial=self._peak - _RANGE_DB)
        return bool(np.maximum(quick - background, 0).sum() > _BROAD_RISE_DB * len(quick))


class OwnKitListener:
    """Gives each hit the piece of the nearest example. A sound that is far from them all is no hit."""

    def __init__(self, kit: LearnedKit, sensitivity: float, wait: int) -> None:
        self._detector, self._wait = OnsetDetector(), wait
        self._keys = np.repeat(kit.keys, len(_ALIGNMENTS))
        self._examples = np.concatenate([example_shapes(sound, wait) for sound in kit.sounds])
        self._farthest = _FARTHEST_DB * 2 ** (sensitivity - 0.5)
        self._recent = deque([np.full(BANDS, -200.0, np.float32)] * 2, maxlen=wait + 3)
        self._frame = -1
        self._onset: int | None = None

    def process(self, levels: np.ndarray) -> list[Hit]:
        """Take one frame of band levels, shaped (1, BANDS)."""
        self._frame += 1
        self._recent.append(levels[0])
        if self._detector.process(levels[0]):
            self._onset = self._frame
        if self._onset is None or self._frame != self._onset + self._wait:
            return []
        distances = distances_between(_shape(self._recent), self._examples)
        if distances.min() > self._farthest:
            return []
        level = max(_total(frame[QUICK]) for frame in list(self._recent)[2:])
        return [Hit(self._onset * FRAME_SECONDS, int(self._keys[distances.argmin()]), velocity_at(level))]


def example_shapes(sound: np.ndarray, wait: int) -> np.ndarray:
    """The shapes of a stored hit, a row for each place within a frame at which it may fall."""
    onset = round(LEAD_SECONDS * RATE) // HOP
    samples = sound.astype(np.float32) / np.iinfo(np.int16).max
    heard = [BandLevels().process(np.roll(samples, shift)) for shift in _ALIGNMENTS]
    return np.array([_shape(list(levels[onset - 2 : onset + wait + 1])) for levels in heard])


def distances_between(shape: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Root mean square differences in dB, whatever the loudness."""
    return (others - shape).std(axis=1)


def _shape(frames: Sequence[np.ndarray]) -> np.ndarray:
    """What a hit added to each band, in dB below the most. The frames run from two before its onset."""
    power = 10 ** (np.array(frames, np.float64) / 10)
    added = np.maximum(power[2:] - power[0], 0.05 * power[2:])
    attack, body = added[:-1, QUICK].mean(axis=0), added[-1, FINE]
    parts = np.concatenate((attack, body))
    return 10 * np.log10(parts / parts.max() + 10 ** (-_DEPTH_DB / 10))


def _total(levels: np.ndarray) -> float:
    return 10 * float(np.log10(np.sum(10 ** (levels / 10))))

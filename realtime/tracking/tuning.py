"""Follow the players' tuning."""

import cmath

import numpy as np

from ...core.kernels.compiler import in_place
from ..spectrum.cqt import FOLLOW_STEPS, TUNING_STEP
from .features import deviation_of
from .network import AGES, Belief

_SETTLED_AGE = 10
_MEMORY = 1000  # frames of evidence; a note gives ten
_PULL_TO_440 = 12
_AGREEMENTS, _SHARES_AT_440 = (0.45, 0.62), (1.5, 0.15)
"""A further pull, as a share of the evidence, by how well the notes agree. Instruments reach 0.7 or more. An amateur
singer stays under 0.5, and has no tuning to follow: it would wander, and move the tune by a semitone."""
_KNOWN_WEIGHT = 150
_STICKINESS = 0.7


class TuningFollower:
    """The circular mean of how far each new note lies from the semitone grid, from `semitones` if they are known."""

    def __init__(self, semitones: float | None = None) -> None:
        self._home, self._sum, self._count = 1 + 0j, 0j, 0.0
        self.step = 0
        """Tuning steps above A = 440 Hz."""
        if semitones is not None:
            self._home = _turn(semitones)
            self._sum = _KNOWN_WEIGHT * self._home
            self._retune()

    @property
    def notes(self) -> float:
        """About how many recent notes the tuning rests on."""
        return self._count / (AGES - _SETTLED_AGE)

    def process(self, planes: np.ndarray, belief: Belief) -> None:
        if rows := _just_settled(belief.odds):
            for row, index in enumerate(belief.pitches.tolist()):
                if rows >> row & 1:
                    self._sum = (1 - 1 / _MEMORY) * self._sum + _turn(
                        self.step * TUNING_STEP + deviation_of(planes, index)
                    )
                    self._count = (1 - 1 / _MEMORY) * self._count + 1
            self._retune()

    def _retune(self) -> None:
        share = float(np.interp(abs(self._sum) / (self._count + 1e-9), _AGREEMENTS, _SHARES_AT_440))
        mean = self._sum + (_PULL_TO_440 + share * self._count) * self._home
        steps = cmath.phase(mean) / cmath.tau / TUNING_STEP
        if abs(steps - self.step) > _STICKINESS:
            self.step = max(-FOLLOW_STEPS, min(FOLLOW_STEPS, round(steps)))


def _turn(semitones: float) -> complex:
    return cmath.exp(1j * cmath.tau * semitones)


@in_place
def _just_settled(odds: np.ndarray) -> int:
    """A bit for each of the first rows whose note began between 100 and 200 ms ago."""
    rows = 0
    for row in range(len(odds)):
        chance = 0.0
        for age in range(_SETTLED_AGE, AGES):
            chance += odds[row, age]
        if chance > 0.5 and row < 60:
            rows |= 1 << row
    return rows

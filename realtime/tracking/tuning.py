"""Follow the players' tuning."""

import numpy as np

from ...core.kernels.compiler import kernel
from ...core.pitch import PITCHES
from ..spectrum.cqt import FOLLOW_STEPS, TUNING_STEP
from .features import deviation_of
from .network import AGES, Belief

_SETTLED_AGE = 10
_MEMORY = 1000  # frames of evidence; a note gives ten
_PULL_TO_440 = 12, 0.15  # a fixed weight, and a share of the evidence so that mere bad intonation moves nothing
_STICKINESS = 0.7


class TuningFollower:
    """The circular mean of how far each new note lies from the semitone grid."""

    def __init__(self) -> None:
        self._sums = np.zeros(3)
        self.step = 0
        """Tuning steps above A = 440 Hz."""

    def process(self, planes: np.ndarray, belief: Belief) -> int:
        steps = _follow(planes, belief.began, self.step * TUNING_STEP, self._sums) / TUNING_STEP
        if abs(steps - self.step) > _STICKINESS:
            self.step = max(-FOLLOW_STEPS, min(FOLLOW_STEPS, round(steps)))
        return self.step


@kernel
def _follow(planes: np.ndarray, began: np.ndarray, semitones: float, sums: np.ndarray) -> float:
    for p in range(PITCHES):
        weight = 0.0
        for age in range(_SETTLED_AGE, AGES):
            weight += began[p, age]
        if weight > 0.5:
            angle = 2 * np.pi * (semitones + deviation_of(planes, p))
            sums *= 1 - 1 / _MEMORY
            sums[0], sums[1], sums[2] = sums[0] + np.cos(angle), sums[1] + np.sin(angle), sums[2] + 1
    return np.arctan2(sums[1], sums[0] + _PULL_TO_440[0] + _PULL_TO_440[1] * sums[2]) / (2 * np.pi)

"""The recent peak, against which every level is judged, so that quiet playing gives the same notes as loud."""

import numpy as np

from ...core.kernels.compiler import in_place
from .cqt import FRAME_SECONDS

_DECAY = 10 ** (-0.15 * FRAME_SECONDS)  # 1.5 dB a second
_LEAST = 1e-9
_CLIPPED = 0.98
_BURST_FRAMES = 60
_USUAL = 0.01


class Level:
    """A clipped burst that is soon over, such as a plug being pulled, is forgotten: it would deafen the engine."""

    def __init__(self) -> None:
        self.peak = self._before_burst = _LEAST
        self._burst_frames_left = 0

    def process(self, hop: np.ndarray, power: np.ndarray) -> float:
        level = greatest(power)
        if self._burst_frames_left:
            self._burst_frames_left -= 1
            if not self._burst_frames_left and level < self.peak / 1000:
                self.peak = max(self._before_burst, min(self.peak / 100, _USUAL))
        elif greatest(hop) > _CLIPPED:
            self._burst_frames_left, self._before_burst = _BURST_FRAMES, self.peak
        self.peak = max(level, self.peak * _DECAY, _LEAST)
        return self.peak

    def decay(self) -> None:
        self.peak = max(self.peak * _DECAY, _LEAST)


@in_place
def greatest(values: np.ndarray) -> float:
    """The largest magnitude; on one frame, several times quicker than NumPy."""
    found = 0.0
    for i in range(len(values)):
        if abs(values[i]) > found:
            found = abs(values[i])
    return found

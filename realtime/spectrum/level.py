"""The recent peak, against which every level is judged, so that quiet playing gives the same notes as loud."""

import numpy as np

from ...core.kernels.compiler import kernel
from .cqt import FRAME_SECONDS

_DECAY = 10 ** (-0.15 * FRAME_SECONDS)  # 1.5 dB a second
_LEAST = 1e-9
_CLIPPED = 0.98
_BURST_FRAMES = 60
_USUAL = 0.01


class Level:
    """A clipped burst that is soon over, such as a plug being pulled, is forgotten: it would deafen the engine."""

    def __init__(self) -> None:
        self.peak = _LEAST
        self._burst = np.zeros(2)
        """The frames until a burst is judged, and the peak before it."""

    def process(self, hop: np.ndarray, power: np.ndarray) -> float:
        self.peak = _follow(hop, power, self.peak, self._burst)
        return self.peak


@kernel
def _follow(hop: np.ndarray, power: np.ndarray, peak: float, burst: np.ndarray) -> float:
    level, clipped = 0.0, False
    for value in power:
        level = max(level, value)
    for sample in hop:
        clipped |= abs(sample) > _CLIPPED
    if burst[0]:
        burst[0] -= 1
        if burst[0] == 0 and level < peak / 1000:
            peak = max(burst[1], min(peak / 100, _USUAL))
    elif clipped:
        burst[0], burst[1] = _BURST_FRAMES, peak
    return max(level, peak * _DECAY, _LEAST)

"""Ways for sound to start, stop and rest without a click."""

import numpy as np

INAUDIBLE = 1e-5
"""-100 dBFS."""
STEP = 16
"""Live blocks are multiples of this many samples, and a gliding parameter moves once in each."""

_FADE_SECONDS = 0.02
_FIRST_LISTEN_SECONDS = 0.1


def peak(audio: np.ndarray) -> float:
    return float(np.abs(audio).max(initial=0))


class Fader:
    """A gain from 0 to 1 that moves to its target in a straight line."""

    def __init__(self, rate: int, level: float) -> None:
        self._slope = 1 / (_FADE_SECONDS * rate)
        self.level = self.target = level

    @property
    def still(self) -> bool:
        return self.level == self.target

    @property
    def shut(self) -> bool:
        return self.level == self.target == 0

    def advance(self, count: int) -> np.ndarray:
        """The gains of the next samples, as a column."""
        travel = self._slope * np.arange(1, count + 1)
        distance = self.target - self.level
        gains = np.where(travel < abs(distance), self.level + np.copysign(travel, distance), self.target)
        self.level = float(gains[-1])
        return gains.astype(np.float32)[:, None]


class Splice:
    """Hides the step where a sound is cut off with no warning, as when its plugin dies."""

    def __init__(self) -> None:
        self._last: np.ndarray | float = 0.0

    def follow(self, block: np.ndarray) -> np.ndarray:
        """For a block that carries on from the one before."""
        self._last = block[-1]
        return block

    def join(self, block: np.ndarray) -> np.ndarray:
        """For a block that does not."""
        fall = np.linspace(1, 0, len(block), dtype=np.float32)[:, None]
        return self.follow(block + fall * (self._last - block[0]))


class Rest:
    """Says when a plugin has been silent for so long that no echo can still come. A new one gets a short hearing."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._seconds_left = _FIRST_LISTEN_SECONDS

    @property
    def resting(self) -> bool:
        return self._seconds_left <= 0

    def wake(self, longest_gap: float) -> None:
        self._seconds_left = max(longest_gap, self._seconds_left)

    def pass_silence(self, count: int) -> None:
        self._seconds_left -= count / self._rate

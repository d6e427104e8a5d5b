"""When there is nothing to hear, most frames need no analysis."""

import numpy as np

from ...core.kernels.compiler import in_place
from ..spectrum.level import greatest
from .network import SOUNDS, Belief

_FAINT = 10 ** (-44 / 20)
_OVER_BACKGROUND = 1.4
_FALL = 0.997  # of the background's peak, in a frame
_IDLE_FRAMES, _ALERT_FRAMES = 100, 30
_LOOK_EVERY = 12  # frames, for a note that is buried in the background
_HINT_OF_A_NOTE = 0.25


class Rest:
    """A hop may be skipped if no note has been near for a second, and it is faint and no louder than those before.

    The hop in which a sound rises is analysed itself, so the first note comes no later for the rest.
    """

    def __init__(self) -> None:
        self._background, self._idle = 0.0, 0

    def may_skip(self, hop: np.ndarray) -> bool:
        peak = greatest(hop)
        if peak > _FAINT or peak > _OVER_BACKGROUND * self._background + 1e-9:
            self._idle = min(self._idle, _IDLE_FRAMES - _ALERT_FRAMES)
        self._background = max(min(peak, _FAINT), _FALL * self._background)
        self._idle += 1
        return self._idle > _IDLE_FRAMES and self._idle % _LOOK_EVERY != 0

    def note(self, belief: Belief) -> None:
        """Take the result of a hop that was analysed."""
        if _any_sound(belief.odds):
            self._idle = 0


@in_place
def _any_sound(odds: np.ndarray) -> bool:
    found = False
    for row in range(len(odds)):
        found |= odds[row, SOUNDS] > _HINT_OF_A_NOTE
    return found

"""When the live loop may sleep through many blocks at once, and what must wake it."""

import math

NAP_SECONDS = 0.1
"""How much audio gathers while it rests. The engine still hears all of it, so the notes are the same."""

_WINDOW_SECONDS = 0.5
_LOUDEST_ROOM = 10 ** (-40 / 20)
_MARGIN = 1.5


class Rest:
    """Rests after half a second in which nothing was played, until a sample stands out from the room's noise."""

    def __init__(self) -> None:
        self.wake_level = math.inf
        """Infinite while awake."""
        self._seconds = self._peak = 0.0

    @property
    def resting(self) -> bool:
        return self.wake_level < math.inf

    def wake(self) -> None:
        self.wake_level, self._seconds, self._peak = math.inf, 0.0, 0.0

    def process(self, peak: float, seconds: float, gate: float) -> None:
        """Take a block in which nothing was played. No note can begin below `gate`, however loud that is."""
        if peak > self.wake_level:
            self.wake()
        self._seconds, self._peak = self._seconds + seconds, max(self._peak, peak)
        if self._seconds >= _WINDOW_SECONDS:
            if self._peak < gate:
                self.wake_level = gate
            else:
                self.wake_level = _MARGIN * self._peak if self._peak < _LOUDEST_ROOM else math.inf
            self._seconds = self._peak = 0.0

"""What the player hears: the synths and their effects, mixed with the input, on an output device."""

from collections.abc import Sequence

import numpy as np

from ...core.notes import Event
from ..devices.audio import Speaker
from ..devices.reconnect import Reconnecting
from ..rig import Rig
from .mixer import Mixer

BLOCK = 128


class Monitor:
    """The rack runs at the output's rate, and the input's clock drives it."""

    def __init__(self, rig: Rig, input_rate: int) -> None:
        self._rate: int | None = None
        self._speaker = Reconnecting(lambda: Speaker(None if rig.output == "default" else rig.output, self._rate))
        speaker = self._speaker.first
        self.name, self._rate = speaker.name, speaker.rate
        try:
            self._mixer = Mixer(rig, input_rate, speaker.rate)
        except BaseException:
            self._speaker.close()
            raise

    def play(self, events: Sequence[Event], dry: np.ndarray) -> None:
        out = self._mixer.process(events, dry)
        if out is not None and (speaker := self._speaker.thing):
            speaker.write(out)

    def check(self) -> bool:
        """Whether the output has just been lost. It is then sought again."""
        if lost := bool((speaker := self._speaker.thing) and speaker.stuck):
            self._speaker.lose()
        return lost

    def close(self) -> None:
        self._speaker.close()
        self._mixer.close()

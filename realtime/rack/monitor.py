"""What the player hears: the synths and their effects, mixed with the input, on an output device."""

from collections.abc import Sequence

import numpy as np

from ...core.notes import Event
from ..devices.audio import Speaker
from ..devices.reconnect import Reconnecting
from ..rig import Rig
from ..spectrum.resample import Resampler
from .effects import Effects
from .synths import Synths

BLOCK = 128


class Monitor:
    """The rack runs at the output's rate, and the input's clock drives it."""

    def __init__(self, rig: Rig, input_rate: int) -> None:
        self._rate: int | None = None
        self._speaker = Reconnecting(lambda: Speaker(None if rig.output == "default" else rig.output, self._rate))
        speaker = self._speaker.first
        self.name, self._rate, self._mix = speaker.name, speaker.rate, rig.mix
        try:
            self._synths = Synths(rig.synths, speaker.rate, BLOCK)
            self._effects = Effects(rig.post_effects, speaker.rate, 2, BLOCK)
        except BaseException:
            self.close()
            raise
        self._resampler = Resampler(input_rate, speaker.rate)
        self._dry = self._resampler.process(np.zeros(1, np.float32))
        self._events: list[Event] = []

    def play(self, events: Sequence[Event], dry: np.ndarray) -> None:
        self._events += events
        self._dry = np.concatenate((self._dry, self._resampler.process(dry)))
        while len(self._dry) >= BLOCK:
            wet = self._effects.process(self._synths.render([(0, event) for event in self._events], BLOCK))
            wet = wet[-BLOCK:] if len(wet) >= BLOCK else np.pad(wet, ((BLOCK - len(wet), 0), (0, 0)))
            out = self._mix * wet + (1 - self._mix) * self._dry[:BLOCK, None]
            self._events, self._dry = [], self._dry[BLOCK:]
            if speaker := self._speaker.thing:
                speaker.write(np.clip(out, -1, 1))

    def check(self) -> bool:
        """Whether the output has just been lost. It is then sought again."""
        if lost := bool((speaker := self._speaker.thing) and speaker.stuck):
            self._speaker.lose()
        return lost

    def close(self) -> None:
        self._speaker.close()

"""What the player hears: the rack's mix on an output device."""

from collections.abc import Callable, Sequence

import numpy as np

from ...core.formats.midi_messages import Performed
from ..devices.audio import Speaker
from ..devices.reconnect import Reconnecting
from ..rack.mixer import Mixer
from ..rig import Rig

_INAUDIBLE = 1e-4
_MUTE_SECONDS = 0.01


def output_name(rig: Rig) -> str | None:
    """None is the system's output."""
    return None if rig.output == "default" else rig.output


class Monitor:
    """The rack runs at the output's rate, and the input's clock drives it.

    A lost output is never replaced by another, which could be a speaker next to the microphone.
    """

    def __init__(self, rig: Rig, input_rate: int, tell: Callable[[str], None]) -> None:
        first = Speaker(output_name(rig), None)
        self._speaker = Reconnecting(first, lambda: Speaker(first.identity, first.rate))
        try:
            self.mixer = Mixer(rig, input_rate, first.rate)
        except BaseException:
            self._speaker.close()
            raise
        self.name, self._tell, self._present = first.name, tell, True
        self.silent = True
        self.glitches = self._device_glitches = 0
        self._dry_gain, self._mute_step = 1.0, 1 / (_MUTE_SECONDS * input_rate)

    @property
    def delay(self) -> float:
        """Seconds from an event to its sound."""
        speaker = self._speaker.thing
        return self.mixer.latency + (speaker.delay if speaker else 0.0)

    def play(self, events: Sequence[Performed], dry: np.ndarray, *, muted: bool = False) -> None:
        stereo = self.mixer.process(events, self._faded(dry, muted))
        self.silent = stereo is None
        if not (speaker := self._speaker.thing):
            return
        if stereo is None:
            speaker.rest()
        elif len(stereo):
            speaker.write(_from_first_sound(stereo, speaker.period) if speaker.resting else stereo)

    def rest(self) -> None:
        """No input is coming."""
        if speaker := self._speaker.thing:
            speaker.rest()

    def check(self) -> None:
        for message in self.mixer.check():
            self._tell(message)
        if not (speaker := self._speaker.thing):
            return
        if not self._present:
            self._present, self._device_glitches = True, 0
            self._tell(f"the audio output {self.name!r} is back")
        self.glitches += speaker.glitches - self._device_glitches
        self._device_glitches = speaker.glitches
        if speaker.stuck:
            self._present = False
            self._speaker.lose()
            self._tell(f"the audio output {self.name!r} has stopped; replug it, and it will be used again")

    def close(self) -> None:
        try:
            self._speaker.close()
        finally:
            self.mixer.close()

    def _faded(self, dry: np.ndarray, muted: bool) -> np.ndarray:
        if not len(dry) or self._dry_gain == 1 and not muted:
            return dry
        step = -self._mute_step if muted else self._mute_step
        gains = np.clip(self._dry_gain + step * np.arange(1, len(dry) + 1), 0, 1).astype(np.float32)
        self._dry_gain = float(gains[-1])
        return dry * gains


def _from_first_sound(stereo: np.ndarray, least: int) -> np.ndarray:
    """The silence that gathered during a rest would delay all that follows it."""
    audible = np.flatnonzero(np.abs(stereo).max(axis=1) > _INAUDIBLE)
    latest = max(len(stereo) - least, 0)
    return stereo[min(audible[0], latest) if len(audible) else latest :]

"""Everything that the player does, at the microphone and on a MIDI controller, as the events to send."""

from collections.abc import Iterable
from typing import NamedTuple

from ...core.formats.midi_messages import ALL_NOTES_OFF, CONTROL, DRUM_CHANNEL, NOTE_OFF, NOTE_ON, Performed
from ...core.notes import Event, NoteOff, NoteOn
from ...core.settings import DRUMS
from ..engine import Engine
from ..rig import Controls
from .controls import NoteControls
from .pedals import Pedals

_PEDAL_DOWN = 64
_ALL_SOUND_OFF = 120


class Outcome(NamedTuple):
    notes: list[Performed]
    """The microphone's, which go everywhere."""
    keys: list[Performed]
    """The keyboard's, which play only the rack's synths."""


class EventMerger:
    def __init__(self, controls: Controls) -> None:
        self.controls, self.pedals = NoteControls(controls), Pedals()
        self._numbers = controls
        self._keyboard = Pedals()
        self._keys_down: set[tuple[str, int]] = set()

    @property
    def keys_sounding(self) -> list[NoteOn]:
        return self._keyboard.sounding

    def change(self, controls: Controls, now: float) -> Outcome:
        """A pedal that moves to another controller is lifted, since its own would no longer be heard."""
        before, self._numbers = self._numbers, controls
        self.controls.change(controls)
        moved = (before.sustain_cc, before.sostenuto_cc) != (controls.sustain_cc, controls.sostenuto_cc)
        return self._lift_pedals(now) if moved else Outcome([], [])

    def hear(self, events: Iterable[Event], engine: Engine) -> list[Performed]:
        now = engine.seconds
        sent = self.controls.process(events, now)
        if self.controls.needs_levels:
            sent += self.controls.follow(engine.levels, now)
        return self.pedals.process(sent) if sent else sent

    def receive(self, message: bytes, now: float) -> Outcome | None:
        """Act on a MIDI message. None means that it is no note or pedal, and is left for the rack."""
        status, first, second = message[0], message[1], message[-1]
        if status & 0xF0 in (NOTE_ON, NOTE_OFF):
            instrument = DRUMS if status & 15 == DRUM_CHANNEL else ""
            return Outcome([], self._press(instrument, first, second if status & 0xF0 == NOTE_ON else 0, now))
        if status & 0xF0 != CONTROL:
            return None
        down = second >= _PEDAL_DOWN
        if first == self._numbers.sustain_cc:
            return Outcome(self.pedals.set_sustain(down, now), self._keyboard.set_sustain(down, now))
        if first == self._numbers.sostenuto_cc:
            return Outcome(self.pedals.set_sostenuto(down, now), self._keyboard.set_sostenuto(down, now))
        if first == self._numbers.mute_cc:
            return Outcome(self.mute(down, now), [])
        if first in (ALL_NOTES_OFF, _ALL_SOUND_OFF):
            return Outcome([], self._release_keys(now))
        return None

    def mute(self, muted: bool, now: float) -> list[Performed]:
        self.controls.muted = muted
        return self.release(now) if muted else []

    def release(self, now: float) -> list[Performed]:
        """End the microphone's notes, even those that a pedal holds."""
        self.controls.release(now)
        return self.pedals.release(now)

    def unplug(self, now: float) -> Outcome:
        """The controller has gone, so nothing that it holds down would ever be let go."""
        keys = self._release_keys(now)
        return Outcome(self._lift_pedals(now).notes, keys)

    def panic(self, now: float) -> Outcome:
        notes = self.release(now)
        return Outcome(notes, self.unplug(now).keys)

    def _press(self, instrument: str, pitch: int, velocity: int, now: float) -> list[Performed]:
        events: list[Performed] = []
        if (instrument, pitch) in self._keys_down:
            self._keys_down.remove((instrument, pitch))
            events.append(NoteOff(now, pitch, instrument, now))
        if velocity:
            self._keys_down.add((instrument, pitch))
            events.append(NoteOn(now, pitch, instrument, now, velocity))
        return self._keyboard.process(events)

    def _release_keys(self, now: float) -> list[Performed]:
        self._keys_down.clear()
        return self._keyboard.release(now)

    def _lift_pedals(self, now: float) -> Outcome:
        notes, keys = (p.set_sustain(False, now) + p.set_sostenuto(False, now) for p in (self.pedals, self._keyboard))
        return Outcome(notes, keys)

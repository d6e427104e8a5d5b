"""Note events as MIDI messages: channels, programs, bends, expression and MPE. Ports and files share this."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..notes import Bend, Event, NoteOn
from ..settings import DRUMS

NOTE_OFF, NOTE_ON, CONTROL, PROGRAM, PRESSURE, PITCH_BEND = 0x80, 0x90, 0xB0, 0xC0, 0xD0, 0xE0
DRUM_CHANNEL = 9
EXPRESSION, SUSTAIN, ALL_NOTES_OFF = 11, 64, 123
BEND_RANGE, MPE_BEND_RANGE = 2, 48

_CHANNELS = 16
_BEND_RANGE_PARAMETER, _MPE_ZONE_PARAMETER = 0, 6


def bend_range(mpe: bool) -> int:
    """The semitones of a full pitch bend."""
    return MPE_BEND_RANGE if mpe else BEND_RANGE


@dataclass(frozen=True, slots=True)
class Expression:
    """How loud a held note is from now on."""

    time: float
    pitch: int
    instrument: str
    emitted: float
    value: int
    """From 0 to 127, on the scale of velocities."""


Performed = Event | Expression
"""What the playing controls make of the engine's events."""


@dataclass(slots=True)
class _Voice:
    channel: int
    pitch: int
    loudness: int = 0


class MidiEncoder:
    """Gives each instrument a channel and its program or, with `mpe`, each note a channel of the lower zone.

    `channels` fixes some instruments' channels (0 to 15); their synths' programs are then left alone. Drums are
    fixed on channel 10 unless it says otherwise, and are the only ones that stay fixed under MPE, where the zone
    then ends below their channel. Say with `drums` that they will come, or the zone has to shrink at their first
    hit. A note-off always goes to the channel of its note-on.
    """

    def __init__(
        self,
        programs: Mapping[str, int],
        *,
        mpe: bool = False,
        channels: Mapping[str, int] | None = None,
        drums: bool = False,
    ) -> None:
        self._programs, self._mpe = programs, mpe
        self._fixed = {DRUMS: DRUM_CHANNEL, **(channels or {})}
        if mpe:
            self._fixed = {DRUMS: max(self._fixed[DRUMS], DRUM_CHANNEL)}
            free = range(1, self._fixed[DRUMS] if drums else _CHANNELS)
        else:
            free = [channel for channel in range(_CHANNELS) if channel not in (DRUM_CHANNEL, *self._fixed.values())]
        self._free = list(free) or [DRUM_CHANNEL]
        """The least recently used first."""
        self._owners: dict[int, str] = {}
        self._voices: dict[tuple[str, int], _Voice] = {}
        self._bent: set[int] = set()
        self._expression: dict[int, int] = {}

    def opening(self) -> list[bytes]:
        """What to send before any note."""
        if not self._mpe:
            return []
        messages = _parameter(0, _MPE_ZONE_PARAMETER, len(self._free))
        for channel in sorted(self._free):
            messages += _parameter(channel, _BEND_RANGE_PARAMETER, MPE_BEND_RANGE)
        return messages

    def process(self, event: Performed) -> list[bytes]:
        if isinstance(event, NoteOn):
            return self._begin(event)
        key = event.instrument, event.pitch
        if not (voice := self._voices.get(key)):
            return []
        if isinstance(event, Expression):
            voice.loudness = event.value
            return self._express(voice.channel)
        if isinstance(event, Bend):
            alone = len(self._on(voice.channel)) == 1  # a bend would move a whole chord
            return [self._bend(voice.channel, event.semitones)] if alone else []
        return self._release([key])

    def closing(self) -> list[bytes]:
        """Release what is on, centre what is bent, and restore the expression."""
        messages = self._release(list(self._voices)) + [self._bend(channel, 0) for channel in sorted(self._bent)]
        if not self._mpe:
            messages += [bytes((CONTROL | channel, EXPRESSION, 127)) for channel in sorted(self._expression)]
        self._expression.clear()
        return messages

    def leaving(self) -> list[bytes]:
        """Close, and undo the opening, for a synth that another encoder will play next."""
        messages = self.closing()
        if self._mpe:
            messages += _parameter(0, _MPE_ZONE_PARAMETER, 0)
            for channel in sorted(self._free):
                messages += _parameter(channel, _BEND_RANGE_PARAMETER, BEND_RANGE)
        return messages

    def panic(self) -> list[bytes]:
        """Silence the synth, even of notes that came from elsewhere."""
        controls = SUSTAIN, ALL_NOTES_OFF
        return self.closing() + [bytes((CONTROL | channel, c, 0)) for channel in range(_CHANNELS) for c in controls]

    def _begin(self, note: NoteOn) -> list[bytes]:
        key = note.instrument, note.pitch
        messages = self._release([key] if key in self._voices else [])
        if self._mpe and note.instrument == DRUMS and self._fixed[DRUMS] in self._free:
            messages += self._shrink_zone(self._fixed[DRUMS])
        channel = self._channel_for(note.instrument)
        # A channel has one of each key, so of two instruments that share both, the later takes it over.
        messages += self._release([other for other in self._on(channel) if self._voices[other].pitch == note.pitch])
        if note.instrument not in self._fixed and self._owners.get(channel) != note.instrument:
            self._owners[channel] = note.instrument
            messages.append(bytes((PROGRAM | channel, self._programs.get(note.instrument, 0))))
        if channel in self._bent:
            messages.append(self._bend(channel, 0))
        self._voices[key] = _Voice(channel, note.pitch)
        return [*messages, bytes((NOTE_ON | channel, note.pitch, note.velocity))]

    def _release(self, keys: list[tuple[str, int]]) -> list[bytes]:
        return [bytes((NOTE_OFF | voice.channel, voice.pitch, 64)) for voice in map(self._voices.pop, keys)]

    def _on(self, channel: int) -> list[tuple[str, int]]:
        return [key for key, voice in self._voices.items() if voice.channel == channel]

    def _shrink_zone(self, end: int) -> list[bytes]:
        outside = [key for key, voice in self._voices.items() if voice.channel >= end]
        self._free = [channel for channel in self._free if channel < end]
        messages = self._release(outside) + self.opening()
        if self._owners.get(end):
            messages.append(bytes((PROGRAM | end, 0)))  # a note's program would choose another kit
        return messages

    def _channel_for(self, instrument: str) -> int:
        if instrument in self._fixed:
            return self._fixed[instrument]
        own = [] if self._mpe else [channel for channel in self._free if self._owners.get(channel) == instrument]
        busy = {voice.channel for voice in self._voices.values()}
        idle = [channel for channel in self._free if channel not in busy]
        channel = (own or idle or self._free)[0]
        self._free.remove(channel)
        self._free.append(channel)
        return channel

    def _express(self, channel: int) -> list[bytes]:
        """A channel follows its loudest note."""
        value = max(self._voices[key].loudness for key in self._on(channel))
        if self._mpe:
            return [bytes((PRESSURE | channel, value))]
        if self._expression.get(channel) == value:
            return []
        self._expression[channel] = value
        return [bytes((CONTROL | channel, EXPRESSION, value))]

    def _bend(self, channel: int, semitones: float) -> bytes:
        if semitones:
            self._bent.add(channel)
        else:
            self._bent.discard(channel)
        value = max(0, min(16383, round(8192 * (1 + semitones / bend_range(self._mpe)))))
        return bytes((PITCH_BEND | channel, value & 127, value >> 7))


def _parameter(channel: int, number: int, value: int) -> list[bytes]:
    """Set a registered parameter."""
    return [
        bytes((CONTROL | channel, control, data)) for control, data in ((101, 0), (100, number), (6, value), (38, 0))
    ]

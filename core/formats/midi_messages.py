"""Note events as MIDI messages: channels, programs, bends and MPE. Ports and files share this."""

from collections.abc import Mapping

from ..notes import Bend, Event, NoteOn

NOTE_OFF, NOTE_ON, CONTROL, PROGRAM, PITCH_BEND = 0x80, 0x90, 0xB0, 0xC0, 0xE0
DRUM_CHANNEL = 9
ALL_NOTES_OFF = 123
BEND_RANGE, MPE_BEND_RANGE = 2, 48

_MPE_MEMBERS = 15


def _parameter(channel: int, number: int, value: int) -> list[bytes]:
    """Set a registered parameter."""
    return [
        bytes((CONTROL | channel, control, data)) for control, data in ((101, 0), (100, number), (6, value), (38, 0))
    ]


class MidiEncoder:
    """Gives each instrument a channel and its program or, with `mpe`, each note a channel of the lower zone.

    `channels` fixes some instruments' channels (0 to 15); their synths' programs are then left alone. A
    note-off always goes to the channel of its note-on.
    """

    def __init__(
        self, programs: Mapping[str, int], *, mpe: bool = False, channels: Mapping[str, int] | None = None
    ) -> None:
        self._programs, self._mpe, self._fixed = programs, mpe, {} if mpe else dict(channels or {})
        reserved = {0} if mpe else {DRUM_CHANNEL, *self._fixed.values()}
        self._free = [channel for channel in range(16) if channel not in reserved] or [DRUM_CHANNEL]
        """The least recently used first."""
        self._owners: dict[int, str] = {}
        self._sounding: dict[tuple[str, int], int] = {}
        self._bent: set[int] = set()

    def opening(self) -> list[bytes]:
        """What to send before any note."""
        if not self._mpe:
            return []
        return _parameter(0, 6, _MPE_MEMBERS) + [
            m for channel in self._free for m in _parameter(channel, 0, MPE_BEND_RANGE)
        ]

    def process(self, event: Event) -> list[bytes]:
        key = event.instrument, event.pitch
        if isinstance(event, NoteOn):
            channel, messages = self._channel_for(event.instrument), []
            if event.instrument not in self._fixed and self._owners.get(channel) != event.instrument:
                self._owners[channel] = event.instrument
                messages.append(bytes((PROGRAM | channel, self._programs.get(event.instrument, 0))))
            if channel in self._bent:
                messages.append(self._bend(channel, 0))
            self._sounding[key] = channel
            return [*messages, bytes((NOTE_ON | channel, event.pitch, event.velocity))]
        if key not in self._sounding:
            return []
        if isinstance(event, Bend):
            channel = self._sounding[key]
            alone = list(self._sounding.values()).count(channel) == 1  # a bend would move a whole chord
            return [self._bend(channel, event.semitones)] if alone else []
        return [bytes((NOTE_OFF | self._sounding.pop(key), event.pitch, 64))]

    def closing(self) -> list[bytes]:
        """Release what is on and centre what is bent."""
        messages = [bytes((NOTE_OFF | channel, pitch, 64)) for (_, pitch), channel in self._sounding.items()]
        self._sounding.clear()
        return messages + [self._bend(channel, 0) for channel in sorted(self._bent)]

    def _channel_for(self, instrument: str) -> int:
        if instrument in self._fixed:
            return self._fixed[instrument]
        own = [] if self._mpe else [channel for channel in self._free if self._owners.get(channel) == instrument]
        channel = (own or [channel for channel in self._free if channel not in self._sounding.values()] or self._free)[
            0
        ]
        self._free.remove(channel)
        self._free.append(channel)
        return channel

    def _bend(self, channel: int, semitones: float) -> bytes:
        (self._bent.add if semitones else self._bent.discard)(channel)
        value = max(0, min(16383, round(8192 * (1 + semitones / (MPE_BEND_RANGE if self._mpe else BEND_RANGE)))))
        return bytes((PITCH_BEND | channel, value & 127, value >> 7))

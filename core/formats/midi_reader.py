"""Notes from Standard MIDI Files."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from pathlib import Path

from ..errors import SostenutoError
from ..instruments import normal_name, programs
from ..models.catalogue import CATALOGUE
from ..notes import MOST_NOTES, Note, in_order
from ..settings import DRUMS
from .midi_channels import SOSTENUTO, Port, centred
from .midi_messages import ALL_NOTES_OFF, CONTROL, DRUM_CHANNEL, NOTE_OFF, NOTE_ON, PITCH_BEND, PROGRAM
from .midi_sequence import SYSEX, MidiSequence, TimedMessage, read_sequence

MOST_BENDS = 10 * MOST_NOTES

_ALL_SOUND_OFF = 120
_LEGATO_SECONDS = 0.03
_FAMILIES = {
    "piano": range(8),
    "organ": range(16, 24),
    "acoustic_guitar": range(24, 26),
    "electric_guitar": range(26, 32),
    "double_bass": (32,),
    "electric_bass": range(33, 40),
    "voice": range(52, 55),
    "saxophone": range(64, 68),
}
_BY_PROGRAM = {program: name for name, programs in _FAMILIES.items() for program in programs} | {
    entry.program: name for name, entry in CATALOGUE.items()
}


def read_midi(path: Path) -> list[Note]:
    """Types 0 and 1. The pedals lengthen notes, and an unclosed one lasts until its pitch comes again, or the end."""
    return in_order(_Performance(read_sequence(path), str(path)).notes)


def note_instruments(sequence: MidiSequence) -> dict[int, str]:
    """The instrument that `read_midi` gives each note, by the index of its note-on in `sequence.messages`."""
    return _Performance(sequence, "the MIDI file").instruments


@dataclass
class _Sounding:
    onset: float
    pitch: int
    velocity: int
    instrument: str
    bends: list[tuple[float, float]]
    presses: int
    """Note-ons of its key that still await their note-offs."""
    latched: bool = False
    """Whether the sostenuto pedal caught it."""


class _Performance:
    """A sequence played through. Tracks that share a channel share its controllers, but each has its own keys."""

    def __init__(self, sequence: MidiSequence, shown: str) -> None:
        self.notes: list[Note] = []
        self.instruments: dict[int, str] = {}
        self._names = _track_instruments(sequence)
        self._unclosed = _unclosed_presses(sequence)
        self._ports: dict[int, Port] = defaultdict(Port)
        self._sounding: dict[tuple[int, int], dict[tuple[int, int], _Sounding]] = defaultdict(dict)
        """By port and channel, and then by track and key."""
        self._pressed: set[tuple[int, ...]] = set()
        self._bend_count = 0
        for index, message in enumerate(sequence.messages):
            self._receive(index, message)
            if len(self.instruments) > MOST_NOTES or self._bend_count > MOST_BENDS:
                raise SostenutoError(f"{shown} has over {MOST_NOTES:,} notes or {MOST_BENDS:,} bends; split it")
        for sounding in self._sounding.values():
            for note in sounding.values():
                self._finish(note, sequence.seconds if sequence.seconds > note.onset else note.onset + 1)

    def _receive(self, index: int, message: TimedMessage) -> None:
        port, data = self._ports[message.port], message.data
        kind, channel = data[0] & 0xF0, data[0] & 15
        if _is_press(data):
            self._press(index, message)
        elif kind in (NOTE_ON, NOTE_OFF):
            self._release(message)
        elif kind == PROGRAM:
            port.channels[channel].program = data[1]
        elif kind == PITCH_BEND:
            port.channels[channel].wheel = centred(data[1], data[2])
            self._follow(message, port.reached_by(channel))
        elif kind == CONTROL:
            self._control(message)
            self._follow(message, port.reached_by(channel))
        elif kind == SYSEX:
            port.sysex(data)
            self._follow(message, list(range(16)))

    def _press(self, index: int, message: TimedMessage) -> None:
        port, (status, key, velocity) = self._ports[message.port], message.data
        channel = status & 15
        sounding = self._sounding[message.port, channel]
        presses, latched = 1, False
        if earlier := sounding.pop((message.track, key), None):
            self._finish(earlier, message.seconds)
            presses, latched = presses + earlier.presses, earlier.latched
        if port.is_drums(channel) or self._names[message.track] == DRUMS:
            instrument, pitch = DRUMS, key
        else:
            instrument = self._names[message.track] or _BY_PROGRAM.get(port.program(channel), "")
            pitch = min(max(key + port.transposition(channel), 0), 127)
        bends = [(message.seconds, bend)] if (bend := port.bend(channel)) else []
        sounding[message.track, key] = _Sounding(message.seconds, pitch, velocity, instrument, bends, presses, latched)
        self.instruments[index] = instrument
        self._pressed.add(_key_of(message))

    def _release(self, message: TimedMessage) -> None:
        channel, key = message.data[0] & 15, message.data[1]
        sounding = self._sounding[message.port, channel]
        place = message.track, key
        if _key_of(message) not in self._pressed:  # its note-on stood in another track
            place = next((other for other in sounding if other[1] == key), place)
        if place not in sounding:
            return
        note = sounding[place]
        # Where a key is struck again while it is down, each note-off answers one note-on. If the file lacks some
        # note-offs that cannot be relied on, and only one that comes within moments belongs to the earlier note.
        paired = not self._unclosed[_key_of(message)] or message.seconds - note.onset < _LEGATO_SECONDS
        note.presses = max(0, note.presses - 1) if paired else 0
        if not self._is_held(note, message.port, channel):
            self._finish(sounding.pop(place), message.seconds)

    def _control(self, message: TimedMessage) -> None:
        port, (status, controller, value) = self._ports[message.port], message.data
        state = port.channels[status & 15]
        was_latching = state.sostenuto
        port.control(status & 15, controller, value)
        for channel in port.reached_by(status & 15):
            sounding = self._sounding[message.port, channel]
            for place, note in list(sounding.items()):
                if controller == _ALL_SOUND_OFF:
                    self._finish(sounding.pop(place), message.seconds)
                elif controller >= ALL_NOTES_OFF:  # the changes of mode above it release the keys too
                    note.presses = 0
                elif state.sostenuto != was_latching:
                    note.latched = controller == SOSTENUTO and state.sostenuto and note.presses > 0

    def _follow(self, message: TimedMessage, channels: list[int]) -> None:
        """After a change of state: end the notes that nothing holds, and bend the others."""
        for channel in channels:
            if not (sounding := self._sounding[message.port, channel]):
                continue
            bend = self._ports[message.port].bend(channel)
            for place, note in list(sounding.items()):
                if not self._is_held(note, message.port, channel):
                    self._finish(sounding.pop(place), message.seconds)
                elif bend != (note.bends[-1][1] if note.bends else 0):
                    note.bends.append((message.seconds, bend))
                    self._bend_count += 1

    def _is_held(self, note: _Sounding, port: int, channel: int) -> bool:
        return note.presses > 0 or note.latched or self._ports[port].sustain(channel)

    def _finish(self, note: _Sounding, time: float) -> None:
        offset = max(time, note.onset + 0.001)
        self.notes.append(Note(note.onset, offset, note.pitch, note.velocity, note.instrument, None, tuple(note.bends)))


def _is_press(data: bytes) -> bool:
    return data[0] & 0xF0 == NOTE_ON and data[2] > 0


def _key_of(message: TimedMessage) -> tuple[int, ...]:
    return message.port, message.data[0] & 15, message.track, message.data[1]


def _unclosed_presses(sequence: MidiSequence) -> Counter[tuple[int, ...]]:
    """For each key, how many of its note-ons no note-off answers."""
    down: Counter[tuple[int, ...]] = Counter()
    for message in sequence.messages:
        if _is_press(message.data):
            down[_key_of(message)] += 1
        elif message.data[0] & 0xF0 in (NOTE_ON, NOTE_OFF) and down[_key_of(message)]:
            down[_key_of(message)] -= 1
    return down


def _track_instruments(sequence: MidiSequence) -> list[str]:
    """Each track's name if it is an instrument's. The name of a track that holds a whole band is only a title."""
    first_programs: list[dict[int, int]] = [{} for _ in sequence.track_names]
    for message in sequence.messages:
        kind, channel = message.data[0] & 0xF0, message.data[0] & 15
        if kind == PROGRAM and channel != DRUM_CHANNEL:
            first_programs[message.track].setdefault(channel, message.data[1])
    known = {*programs(), DRUMS}
    return [
        name if name in known and len(set(by_channel.values())) <= 1 else ""
        for name, by_channel in zip(map(normal_name, sequence.track_names), first_programs)
    ]

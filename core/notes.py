"""Notes, and the events that a stream of them is made of. Times are seconds from the first sample."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

MOST_NOTES = 1_000_000
LONGEST_SECONDS = 24 * 3600
_SHORTEST_SECONDS = 0.001


@dataclass(frozen=True, slots=True)
class Note:
    onset: float
    offset: float
    pitch: int
    velocity: int = 80
    instrument: str = ""
    emitted: float | None = None
    """In live mode, how much audio the engine had taken in when it sent the note-on."""
    bends: tuple[tuple[float, float], ...] = ()
    """Pairs of a time and the semitones by which the note lies above `pitch` from then on."""


@dataclass(frozen=True, slots=True)
class NoteOn:
    time: float
    pitch: int
    instrument: str
    emitted: float
    velocity: int


@dataclass(frozen=True, slots=True)
class NoteOff:
    time: float
    pitch: int
    instrument: str
    """Always that of the note's NoteOn."""
    emitted: float


@dataclass(frozen=True, slots=True)
class Bend:
    time: float
    pitch: int
    instrument: str
    emitted: float
    semitones: float


Event = NoteOn | NoteOff | Bend
_ORDER_AT_ONE_TIME = {NoteOff: 0, NoteOn: 1, Bend: 2}
_Voice = tuple[str, int]
"""An instrument and a pitch: at most one note of each sounds at a time."""


def in_order(notes: Iterable[Note]) -> list[Note]:
    return sorted(notes, key=lambda note: (note.onset, note.pitch))


def to_notes(events: Iterable[Event]) -> list[Note]:
    """Pair events into notes, in order of onset. A note that is still on ends with the last event."""
    notes: list[Note] = []
    sounding: dict[_Voice, NoteOn] = {}
    bends: dict[_Voice, list[tuple[float, float]]] = {}
    latest = 0.0

    def close(voice: _Voice, time: float) -> None:
        on = sounding.pop(voice)
        offset = max(time, on.time + _SHORTEST_SECONDS)
        notes.append(Note(on.time, offset, on.pitch, on.velocity, on.instrument, on.emitted, tuple(bends.pop(voice))))

    for event in events:
        latest = event.emitted
        voice = _voice(event, sounding)
        if isinstance(event, NoteOn):
            if voice in sounding:
                close(voice, event.time)
            sounding[voice], bends[voice] = event, []
        elif voice not in sounding:
            continue
        elif isinstance(event, Bend):
            bends[voice].append((event.time, event.semitones))
        else:
            close(voice, event.time)
    for voice in list(sounding):
        close(voice, latest)
    return in_order(notes)


def _voice(event: Event, sounding: Collection[_Voice]) -> _Voice:
    """The note that an event is about. A note-off or bend that names no instrument means any at its pitch."""
    voice = event.instrument, event.pitch
    if voice in sounding or event.instrument or isinstance(event, NoteOn):
        return voice
    return next(((instrument, pitch) for instrument, pitch in sounding if pitch == event.pitch), voice)


def to_events(notes: Iterable[Note]) -> list[Event]:
    """The events of the notes in order of time, note-offs first. An instrument's repeated pitch cuts itself short."""
    events: list[Event] = []
    following: dict[tuple[str, int], float] = {}
    for note in reversed(in_order(notes)):
        key = note.instrument, note.pitch
        note = replace(note, offset=min(note.offset, following.get(key, note.offset)))
        following[key] = note.onset
        if note.offset > note.onset:
            events.append(NoteOn(note.onset, note.pitch, note.instrument, note.onset, note.velocity))
            events += [
                Bend(t, note.pitch, note.instrument, t, by) for t, by in note.bends if note.onset <= t < note.offset
            ]
            events.append(NoteOff(note.offset, note.pitch, note.instrument, note.offset))
    return sorted(events, key=lambda event: (event.time, _ORDER_AT_ONE_TIME[type(event)], event.pitch))

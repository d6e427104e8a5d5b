"""Notes, and the events that a stream of them is made of. Times are seconds from the first sample."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

MOST_NOTES = 1_000_000
LONGEST_SECONDS = 24 * 3600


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


def in_order(notes: Iterable[Note]) -> list[Note]:
    return sorted(notes, key=lambda note: (note.onset, note.pitch))


def to_notes(events: Iterable[Event]) -> list[Note]:
    """Pair events into notes, in order of onset. A note that is still on ends with the last event."""
    notes: list[Note] = []
    sounding: dict[int, tuple[NoteOn, list[tuple[float, float]]]] = {}
    latest = 0.0

    def close(pitch: int, time: float) -> None:
        on, bends = sounding.pop(pitch)
        notes.append(
            Note(on.time, max(time, on.time + 0.001), pitch, on.velocity, on.instrument, on.emitted, tuple(bends))
        )

    for event in events:
        latest = event.emitted
        if isinstance(event, NoteOn):
            sounding[event.pitch] = event, []
        elif isinstance(event, Bend) and event.pitch in sounding:
            sounding[event.pitch][1].append((event.time, event.semitones))
        elif event.pitch in sounding:
            close(event.pitch, event.time)
    for pitch in list(sounding):
        close(pitch, latest)
    return in_order(notes)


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
    return sorted(events, key=lambda event: (event.time, (NoteOff, NoteOn, Bend).index(type(event)), event.pitch))

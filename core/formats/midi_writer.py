"""Notes to Standard MIDI Files."""

from collections.abc import Iterable
from pathlib import Path

import mido

from ..grid import Grid, check_tempo
from ..instruments import programs
from ..notes import Note, to_events
from ..settings import DEFAULT_TEMPO, DRUMS
from .files import atomic
from .midi_messages import MidiEncoder
from .tempo_map import TICKS_PER_QUARTER, TempoMap

__all__ = ["check_tempo", "write_midi"]

_Timed = list[tuple[int, mido.Message | mido.MetaMessage]]
"""Messages with their ticks."""


def write_midi(
    notes: Iterable[Note], path: Path, *, tempo: float = DEFAULT_TEMPO, mpe: bool = False, grid: Grid | None = None
) -> None:
    """Type 1, with a named track for each instrument. `tempo` and `grid` move the bar lines, not the notes."""
    check_tempo(tempo)
    events, grid = to_events(notes), grid or Grid()
    if grid.beats:
        tempo_map = TempoMap.following(grid, events[0].time if events else grid.beats[0])
    else:
        tempo_map = TempoMap.steady(tempo, grid.metre, grid.key)
    encoder = MidiEncoder(programs(), mpe=mpe, drums=any(event.instrument == DRUMS for event in events))
    conductor: _Timed = [*tempo_map.messages(), *((0, mido.Message.from_bytes(data)) for data in encoder.opening())]
    parts: dict[str, _Timed] = {}
    for event in events:
        if event.instrument not in parts:
            parts[event.instrument] = [(0, mido.MetaMessage("track_name", name=event.instrument or "notes"))]
        tick = tempo_map.tick(event.time)
        parts[event.instrument] += [(tick, mido.Message.from_bytes(data)) for data in encoder.process(event)]
    tracks = [_track(messages) for messages in (conductor, *parts.values())]
    with atomic(path) as draft:
        mido.MidiFile(ticks_per_beat=TICKS_PER_QUARTER, charset="utf-8", tracks=tracks).save(draft)


def _track(messages: _Timed) -> mido.MidiTrack:
    track, clock = mido.MidiTrack(), 0
    for tick, message in sorted(messages, key=lambda timed: timed[0]):
        message.time, clock = tick - clock, tick
        track.append(message)
    return track

"""Notes to Standard MIDI Files."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import mido

from ..errors import require_range
from ..instruments import programs
from ..notes import Note, to_events
from ..settings import DEFAULT_TEMPO
from .files import atomic
from .midi_messages import DRUM_CHANNEL, MidiEncoder

_TICKS_PER_BEAT = 960


def check_tempo(tempo: float) -> None:
    require_range("the tempo", tempo, 20, 400, "beats a minute")


def write_midi(notes: Iterable[Note], path: Path, *, tempo: float = DEFAULT_TEMPO, mpe: bool = False) -> None:
    """Type 1, with a named track for each instrument. `tempo` moves the bar lines, not the notes."""
    check_tempo(tempo)
    microseconds, encoder = mido.bpm2tempo(tempo), MidiEncoder(programs(), mpe=mpe, channels={"drums": DRUM_CHANNEL})
    conductor = [mido.MetaMessage("set_tempo", tempo=microseconds), *map(mido.Message.from_bytes, encoder.opening())]
    tracks: dict[str, mido.MidiTrack] = {}
    clocks: dict[str, int] = defaultdict(int)
    for event in to_events(notes):
        name, tick = event.instrument, round(event.time * 1e6 / microseconds * _TICKS_PER_BEAT)
        if name not in tracks:
            tracks[name] = mido.MidiTrack([mido.MetaMessage("track_name", name=name or "notes")])
        for message in encoder.process(event):
            tracks[name].append(mido.Message.from_bytes(message, time=tick - clocks[name]))
            clocks[name] = tick
    file = mido.MidiFile(
        ticks_per_beat=_TICKS_PER_BEAT, charset="utf-8", tracks=[mido.MidiTrack(conductor), *tracks.values()]
    )
    with atomic(path) as draft:
        file.save(draft)

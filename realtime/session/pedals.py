"""Sustain and sostenuto. They hold note-offs back, so they work on any synth and are kept in a take."""

from collections.abc import Iterable
from dataclasses import dataclass

from ...core.formats.midi_messages import Expression, Performed
from ...core.notes import Bend, NoteOff, NoteOn
from ...core.settings import DRUMS


@dataclass(slots=True)
class _Voice:
    on: NoteOn
    players: int = 1
    """How many played notes keep it on. A scale can put two on one key."""
    caught: bool = False
    """By the sostenuto pedal."""
    loudness: int = 0


class Pedals:
    """Each note-on that comes out gets exactly one note-off, before its key sounds again. Drums are never held."""

    def __init__(self) -> None:
        self._voices: dict[tuple[str, int], _Voice] = {}
        self.sustain = self.sostenuto = False

    @property
    def sounding(self) -> list[NoteOn]:
        """The lowest first."""
        return sorted((voice.on for voice in self._voices.values()), key=lambda note: note.pitch)

    def process(self, events: Iterable[Performed]) -> list[Performed]:
        return [sent for event in events for sent in self._take(event)]

    def set_sustain(self, down: bool, now: float) -> list[Performed]:
        self.sustain = down
        return self._let_go(now)

    def set_sostenuto(self, down: bool, now: float) -> list[Performed]:
        """Going down, it catches the notes that are sounding and no later ones."""
        if down != self.sostenuto:
            self.sostenuto = down
            for voice in self._voices.values():
                voice.caught = down
        return self._let_go(now)

    def release(self, now: float) -> list[Performed]:
        """End every note, held or not. The pedals stay where they are."""
        return [self._end(voice, now, now) for voice in list(self._voices.values())]

    def _take(self, event: Performed) -> list[Performed]:
        key = event.instrument, event.pitch
        voice = self._voices.get(key)
        if isinstance(event, NoteOn):
            if not voice:
                self._voices[key] = _Voice(event)
                return [event]
            off = self._end(voice, event.time, event.emitted)
            self._voices[key] = _Voice(event, voice.players + 1, voice.caught)
            return [off, event]
        if not voice:
            return []
        if isinstance(event, Bend):
            return [] if voice.caught else [event]
        if isinstance(event, Expression):
            if self._is_held(voice) and event.value < voice.loudness:  # it must not die away with the played note
                return []
            voice.loudness = event.value
            return [event]
        voice.players = max(voice.players - 1, 0)
        return [] if voice.players or self._is_held(voice) else [self._end(voice, event.time, event.emitted)]

    def _is_held(self, voice: _Voice) -> bool:
        return (self.sustain or voice.caught) and voice.on.instrument != DRUMS

    def _let_go(self, now: float) -> list[Performed]:
        free = [voice for voice in self._voices.values() if not voice.players and not self._is_held(voice)]
        return [self._end(voice, now, now) for voice in free]

    def _end(self, voice: _Voice, time: float, emitted: float) -> NoteOff:
        on = voice.on
        del self._voices[on.instrument, on.pitch]
        return NoteOff(max(time, on.time), on.pitch, on.instrument, emitted)

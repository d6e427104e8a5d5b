"""The tracker over a whole recording, with hindsight: its notes, and how each of them sounds."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..core.decoder import file_rules, live_rules
from ..core.instruments import Instrument
from ..core.listener import Heard, Listener
from ..core.naming import Sound
from ..core.network import hindsight, load_weights
from ..core.notes import Event, Note, NoteOn, to_notes
from ..core.scribe import Scribe
from ..core.settings import Settings
from ..core.timbre import STEPS
from .sources import Progress, Recording

_BLOCK_FRAMES, _LOOKAHEAD_FRAMES = 600, 80


class Hearing(NamedTuple):
    """Notes in order of onset, whose instruments are still to be settled."""

    notes: list[Note]
    orchestra: tuple[Instrument, ...]
    scores: np.ndarray
    """Log likelihoods, (notes, orchestra)."""
    points: np.ndarray
    """Places in the timbre network's space, (notes, dimensions); no dimensions for the papers' own methods."""


def hear(recording: Recording, settings: Settings, orchestra: tuple[Instrument, ...], progress: Progress) -> Hearing:
    listener, learned = Listener(recording.rate, settings, orchestra), settings.method == "tracker"
    sounds: dict[tuple[float, int], Sound] = {}

    def keep(on: NoteOn, sound: Sound) -> None:
        sounds[on.time, on.pitch] = sound

    def frames() -> Iterator[Heard]:
        for block in recording.blocks(progress):
            yield from listener.process(block)
        yield from listener.flush()

    def events() -> Iterator[Event]:
        for heard in _with_hindsight(listener, frames()) if learned else frames():
            yield from scribe.process(heard)
        yield from scribe.release(listener.seconds)

    rules = file_rules(settings) if learned else live_rules(settings)
    scribe = Scribe(rules, settings, orchestra, listener.instruments, keep)
    notes = to_notes(events())
    heard = [sounds[note.onset, note.pitch] for note in notes]
    scores = [scribe.judge.scores(n.pitch, sound) * (sound.steps / STEPS) ** 0.3 for n, sound in zip(notes, heard)]
    points = np.array([sound.point for sound in heard]) if notes else np.zeros((0, 0))
    return Hearing(notes, orchestra, np.reshape(scores, (-1, len(orchestra))), points)


def _with_hindsight(listener: Listener, frames: Iterable[Heard]) -> Iterator[Heard]:
    waiting: list[Heard] = []
    traces = []

    def settled(count: int) -> Iterator[Heard]:
        for heard, belief in zip(waiting[:count], hindsight(load_weights("tracker"), traces)):
            yield heard._replace(belief=belief)
        del waiting[:count], traces[:count]

    for heard in frames:
        waiting.append(heard._replace(misfit=heard.misfit.copy()))
        traces.append(listener.network.trace)
        if len(waiting) == _BLOCK_FRAMES + _LOOKAHEAD_FRAMES:
            yield from settled(_BLOCK_FRAMES)
    yield from settled(len(waiting))

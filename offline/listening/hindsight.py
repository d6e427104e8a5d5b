"""The tracker over a whole recording, with hindsight: its notes, and how each of them sounds."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...core.instruments import Instrument
from ...core.models.weights import load_weights
from ...core.notes import Event, Note, NoteOn, to_notes
from ...core.settings import Settings
from ...realtime.events.assembler import NoteAssembler
from ...realtime.naming.follower import NoteTimbre
from ...realtime.naming.timbre import STEPS
from ...realtime.tracking.decoder import file_rules, live_rules
from ...realtime.tracking.network import hindsight
from ...realtime.tracking.tracker import FrameAnalysis, PitchTracker
from ..recording import Progress, Recording

_BLOCK_FRAMES, _LOOKAHEAD_FRAMES = 600, 80


class ScoredNotes(NamedTuple):
    """Notes in order of onset, whose instruments are still to be settled."""

    notes: list[Note]
    orchestra: tuple[Instrument, ...]
    scores: np.ndarray
    """Log likelihoods, (notes, orchestra)."""
    points: np.ndarray
    """Places in the timbre network's space, (notes, dimensions); no dimensions for the papers' own methods."""


def hear(
    recording: Recording, settings: Settings, orchestra: tuple[Instrument, ...], progress: Progress
) -> ScoredNotes:
    tracker, learned = PitchTracker(recording.rate, settings, orchestra), settings.method == "tracker"
    sounds: dict[tuple[float, int], NoteTimbre] = {}

    def keep(on: NoteOn, sound: NoteTimbre) -> None:
        sounds[on.time, on.pitch] = sound

    def frames() -> Iterator[FrameAnalysis]:
        for block in recording.blocks(progress):
            yield from tracker.process(block)
        yield from tracker.flush()

    def events() -> Iterator[Event]:
        for heard in _with_hindsight(tracker, frames()) if learned else frames():
            yield from assembler.process(heard)
        yield from assembler.release(tracker.seconds)

    rules = file_rules(settings) if learned else live_rules(settings)
    assembler = NoteAssembler(rules, settings, orchestra, tracker.instruments, keep)
    notes = to_notes(events())
    heard = [sounds[note.onset, note.pitch] for note in notes]
    scores = [assembler.scorer.scores(n.pitch, sound) * (sound.steps / STEPS) ** 0.3 for n, sound in zip(notes, heard)]
    points = np.array([sound.point for sound in heard]) if notes else np.zeros((0, 0))
    return ScoredNotes(notes, orchestra, np.reshape(scores, (-1, len(orchestra))), points)


def _with_hindsight(tracker: PitchTracker, frames: Iterable[FrameAnalysis]) -> Iterator[FrameAnalysis]:
    waiting: list[FrameAnalysis] = []
    traces = []

    def settled(count: int) -> Iterator[FrameAnalysis]:
        for heard, belief in zip(waiting[:count], hindsight(load_weights("tracker"), traces)):
            yield heard._replace(belief=belief)
        del waiting[:count], traces[:count]

    for heard in frames:
        waiting.append(heard._replace(misfit=heard.misfit.copy()))
        traces.append(tracker.network.trace)
        if len(waiting) == _BLOCK_FRAMES + _LOOKAHEAD_FRAMES:
            yield from settled(_BLOCK_FRAMES)
    yield from settled(len(waiting))

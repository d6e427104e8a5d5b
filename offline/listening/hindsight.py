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
from ...realtime.tracking.network import Hindsight, Trace
from ...realtime.tracking.rules import file_rules, live_rules
from ...realtime.tracking.tracker import FrameAnalysis, PitchTracker
from ..recording import Progress, Recording
from .tuning import tuning_of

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
    semitones = tuning_of(recording) if settings.tuning is None else None
    tracker, learned = PitchTracker(recording.rate, settings, orchestra, semitones), settings.method == "tracker"
    sounds: dict[tuple[float, int], NoteTimbre] = {}

    def keep(on: NoteOn, sound: NoteTimbre) -> None:
        sounds[on.time, on.pitch] = sound

    def frames() -> Iterator[FrameAnalysis]:
        for block in recording.blocks(progress):
            yield from tracker.process(block)
        yield from tracker.flush()

    def events() -> Iterator[Event]:
        for frame in with_hindsight(frames()) if learned else frames():
            yield from assembler.process(frame)
        yield from assembler.release(tracker.seconds)

    rules = file_rules(settings) if learned else live_rules(settings)
    assembler = NoteAssembler(rules, settings, orchestra, tracker.instruments, keep)
    notes = to_notes(events())
    heard = [sounds[note.onset, note.pitch] for note in notes]
    scores = [assembler.scorer.scores(n.pitch, sound) * (sound.steps / STEPS) ** 0.3 for n, sound in zip(notes, heard)]
    points = np.array([sound.point for sound in heard]) if notes else np.zeros((0, 0))
    return ScoredNotes(notes, orchestra, np.reshape(scores, (-1, len(orchestra))), points)


def with_hindsight(frames: Iterable[FrameAnalysis]) -> Iterator[FrameAnalysis]:
    """The frames, some seconds late, each believed in the light of those after it."""
    hindsight, waiting = Hindsight(load_weights("tracker")), []

    def settled(count: int) -> Iterator[FrameAnalysis]:
        beliefs = hindsight.process([Trace(frame.belief, frame.cells) for frame in waiting])
        for frame, belief in zip(waiting[:count], beliefs):
            yield frame._replace(belief=belief)
        del waiting[:count]

    for frame in frames:
        waiting.append(frame._replace(misfit=frame.misfit.copy()))
        if len(waiting) == _BLOCK_FRAMES + _LOOKAHEAD_FRAMES:
            yield from settled(_BLOCK_FRAMES)
    yield from settled(len(waiting))

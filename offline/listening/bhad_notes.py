"""BHAD's activations for a whole recording, and the multi-pitch read-out of the paper's section 6."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...core.instruments import Instrument
from ...core.notes import Note, in_order
from ...core.pitch import LOWEST, PITCHES
from ...core.settings import Settings
from ...realtime.tracking.expression import velocity_at
from ..recording import Progress, Recording, portion, unwatched
from ..splitting import blocks
from ..splitting.bhad import SPARSENESS, STEPS_PER_SEMITONE, Blind
from ..splitting.nsgt import FRAME_RATE, SCALE
from .hindsight import ScoredNotes

_TOP_BIN = int(SCALE.to_bin(7040))
_RANGE_DB = 17.0  # the paper's A_min
_RELEASE = 0.5
_SHORTEST_FRAMES = 5
_SILENCE = 1e-5
_OUT_OF_RANGE = 3.0


@dataclass
class _Run:
    """Frames in a row in which one pitch stays over the release threshold."""

    pitch: int
    first: int
    end: int
    peak: float = 0.0
    strong_frames: int = 0

    def note(self) -> Note:
        velocity = velocity_at(20 * np.log10(self.peak / 4))
        return Note(self.first / FRAME_RATE, self.end / FRAME_RATE, self.pitch, velocity)


def activations(
    recording: Recording, sparseness: float = SPARSENESS, progress: Progress = unwatched
) -> Iterator[np.ndarray]:
    """Block by block, (frames, bhad.GRID) at FRAME_RATE frames a second."""
    for block in blocks.cut(recording, unwatched):
        start = block.start + blocks.MARGIN
        end = start + block.count / recording.rate
        whole = max(recording.seconds, end)
        spectrogram = blocks.magnitudes(block, recording.rate)[block.own_frames, :_TOP_BIN]
        yield Blind(spectrogram, sparseness).fit(portion(progress, start / whole, end / whole)).roll()


def pitch_levels(roll: np.ndarray) -> np.ndarray:
    """The local maxima of activations (frames, bhad.GRID), each at its nearest key: (frames, PITCHES)."""
    summed = STEPS_PER_SEMITONE * uniform_filter1d(roll, STEPS_PER_SEMITONE, axis=1)
    peaks = np.where(summed >= maximum_filter1d(summed, STEPS_PER_SEMITONE, axis=1), summed, 0)
    return peaks.reshape(len(roll), PITCHES, -1).max(axis=2)


def hear(
    recording: Recording, settings: Settings, orchestra: tuple[Instrument, ...], progress: Progress
) -> ScoredNotes:
    """A pitch is on where its activation is a local maximum within A_min of the largest. BHAD knows no timbres."""
    notes = in_order(
        run.note()
        for run in _runs(recording, settings.sensitivity, progress)
        if run.strong_frames >= _SHORTEST_FRAMES and settings.lowest <= run.pitch <= settings.highest
    )
    scores = [[-_OUT_OF_RANGE * max(0, m.low - note.pitch, note.pitch - m.high) for m in orchestra] for note in notes]
    return ScoredNotes(notes, orchestra, np.reshape(scores, (-1, len(orchestra))), np.zeros((len(notes), 0)))


def _runs(recording: Recording, sensitivity: float, progress: Progress) -> list[_Run]:
    runs: list[_Run] = []
    latest: dict[int, _Run] = {}
    done = 0
    for roll in activations(recording, progress=progress):
        levels = pitch_levels(roll)
        threshold = max(levels.max() * 10 ** (-_RANGE_DB / 20) * 4 ** (0.5 - sensitivity), _SILENCE)
        for row, key in np.argwhere(levels > _RELEASE * threshold).tolist():
            frame, level = done + row, float(levels[row, key])
            if key not in latest or frame > latest[key].end + 1:
                latest[key] = _Run(LOWEST + key, first=frame, end=frame)
                runs.append(latest[key])
            run = latest[key]
            run.end, run.peak = frame + 1, max(run.peak, level)
            if level > threshold:
                run.strong_frames += 1
        done += len(roll)
    return runs

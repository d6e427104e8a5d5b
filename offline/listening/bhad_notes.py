"""BHAD's activations for a whole recording, and the multi-pitch read-out of the paper's section 6."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...core.instruments import Instrument
from ...core.notes import Note, in_order
from ...core.pitch import LOWEST, PITCHES
from ...core.settings import Settings
from ...realtime.tracking.expression import velocity_at
from ..recording import Progress, Recording, unwatched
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


def activations(
    recording: Recording, sparseness: float = SPARSENESS, progress: Progress = unwatched
) -> Iterator[np.ndarray]:
    """Block by block, (frames, bhad.GRID) at FRAME_RATE frames a second."""
    for block in blocks.cut(recording, unwatched):
        start, length = block.start + blocks.MARGIN, block.count / recording.rate

        def within(done: float, start: float = start, length: float = length) -> None:
            progress(min(1, (start + done * length) / max(recording.seconds, start + length)))

        spectrogram = blocks.magnitudes(block, recording.rate)[block.own_frames, :_TOP_BIN]
        yield Blind(spectrogram, sparseness).fit(within).roll()


def hear(
    recording: Recording, settings: Settings, orchestra: tuple[Instrument, ...], progress: Progress
) -> ScoredNotes:
    """A pitch is on where its activation is a local maximum within A_min of the largest. BHAD knows no timbres."""
    runs: list[list] = []
    latest: dict[int, list] = {}
    first = 0
    for roll in activations(recording, progress=progress):
        summed = STEPS_PER_SEMITONE * uniform_filter1d(roll, STEPS_PER_SEMITONE, axis=1)
        peaks = np.where(summed >= maximum_filter1d(summed, STEPS_PER_SEMITONE, axis=1), summed, 0)
        levels = peaks.reshape(len(roll), PITCHES, -1).max(axis=2)
        threshold = max(levels.max() * 10 ** (-_RANGE_DB / 20) * 4 ** (0.5 - settings.sensitivity), _SILENCE)
        for frame, index in np.argwhere(levels > _RELEASE * threshold).tolist():
            if index not in latest or first + frame > latest[index][1] + 1:
                latest[index] = [first + frame, 0, LOWEST + index, 0.0, 0]
                runs.append(latest[index])
            run, level = latest[index], float(levels[frame, index])
            run[1], run[3], run[4] = first + frame + 1, max(run[3], level), run[4] + (level > threshold)
        first += len(roll)
    notes = in_order(
        Note(on / FRAME_RATE, off / FRAME_RATE, pitch, velocity_at(20 * np.log10(level / 4)))
        for on, off, pitch, level, strong in runs
        if strong >= _SHORTEST_FRAMES and settings.lowest <= pitch <= settings.highest
    )
    scores = [[-_OUT_OF_RANGE * max(0, m.low - note.pitch, note.pitch - m.high) for m in orchestra] for note in notes]
    return ScoredNotes(notes, orchestra, np.reshape(scores, (-1, len(orchestra))), np.zeros((len(notes), 0)))

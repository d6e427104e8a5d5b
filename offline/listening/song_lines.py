"""A song's voice and bass as lines: from the separator's pitch probabilities to a contour, and from that to notes."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d

from ...core.kernels.compiler import kernel
from ...core.notes import Note
from ...core.pitch import from_hz
from ...core.settings import Settings
from ...realtime.tracking.expression import velocity_at
from ..splitting.nsgt import FRAME_RATE
from ..splitting.separator import LINE_RATE

_SLIDE_COST, _JUMP_COST = 0.5, 3.0  # nats for each semitone that the contour moves in a frame, and at most
_PEAK_REACH = 0.7  # semitones around the contour whose probability is its own
_OFF_KEY = 0.55  # semitones from a key at which the contour costs a note half a nat a frame
_MOST_MISFIT = 1.5
_SILENCE_COST = 1.5
_LEAST_FRAMES, _DIP_REACH = 4, 8
_BAND_GAIN_DB = -2.0  # overlapping bands count a partial's power 1.5 times
_FINEST_BEND, _STEADY, _WIDEST_BEND = 0.02, 0.14, 2.0


class Contour(NamedTuple):
    """One value for each frame of the spectrogram."""

    pitch: np.ndarray
    """The likeliest MIDI pitch, whether anything sounds or not."""
    voicing: np.ndarray
    """The probability that it sounds."""
    level: np.ndarray
    """The source's level in dB from full scale."""

    @classmethod
    def joined(cls, parts: Sequence["Contour"]) -> "Contour":
        return cls(*(np.concatenate(column) for column in zip(*parts))) if parts else cls(*np.zeros((3, 0)))

    def within(self, frames: slice) -> "Contour":
        return Contour(*(column[frames].copy() for column in self))


class Manner(NamedTuple):
    """How a line divides into notes."""

    change_cost: float
    """Nats, for going from one key to another."""
    least_voicing: float
    dip_db: float
    """A dip in level as deep as this begins a new note on the same key."""


SUNG, PLUCKED = Manner(2.2, 0.35, 5.0), Manner(3.0, 0.2, 3.5)


def follow(odds: np.ndarray, pitches: np.ndarray, power: np.ndarray) -> Contour:
    """The contour through `odds`, (frames at LINE_RATE, pitches). `power` is the source's, in each finer frame."""
    moves = np.minimum(_SLIDE_COST * np.abs(pitches[:, None] - pitches), _JUMP_COST)
    path = _best_path(np.log(odds.astype(float) + 2e-3), moves)
    near = odds * (np.abs(pitches - pitches[path, None]) <= _PEAK_REACH)
    pitch = (near @ pitches + 1e-9 * pitches[path]) / (near.sum(axis=1, dtype=float) + 1e-9)
    voicing = (near.sum(axis=1) + odds.sum(axis=1)) / 2
    finer = FRAME_RATE // LINE_RATE
    return Contour(pitch.repeat(finer), voicing.repeat(finer), 10 * np.log10(power + 1e-20) + _BAND_GAIN_DB)


def tuning_of(contours: Sequence[Contour], settings: Settings) -> float:
    """The semitones by which the band is sharp. Lines that agree on nothing leave it near zero."""
    if settings.tuning:
        return float(from_hz(settings.tuning)) - 69
    turns = sum(np.sum(line.voicing**2 * np.exp(2j * np.pi * line.pitch)) for line in contours)
    frames = sum(np.sum(line.voicing**2) for line in contours)
    return float(np.angle(turns + 0.05 * frames) / (2 * np.pi))


def notes_along(line: Contour, manner: Manner, tuning: float, settings: Settings) -> list[Note]:
    """The notes, with no instrument yet."""
    least = manner.least_voicing * (1.8 - 1.6 * settings.sensitivity)
    voicing = np.clip(line.voicing, 0.01, 0.99)
    evidence = np.clip(np.log(voicing / (1 - voicing) * (1 - least) / least) / 2, -1.5, 1.5)
    pitch, level, notes = line.pitch - tuning, gaussian_filter1d(line.level, 0.8), []
    for start, end in _phrases(evidence):
        for first, last, key in _keys(pitch[start:end], evidence[start:end], manner):
            for onset, offset in pairwise(_attacks(level, start + first, start + last, manner)):
                if offset - onset >= _LEAST_FRAMES and settings.lowest <= key <= settings.highest:
                    bends = _bends(pitch[onset:offset] - key, onset) if settings.bends else ()
                    velocity = velocity_at(float(level[onset:offset].max()))
                    notes.append(Note(_seconds(onset), _seconds(offset), key, velocity, bends=bends))
    return notes


def _seconds(frame: int) -> float:
    """When a frame begins."""
    return max(0.0, round((frame - 0.5) / FRAME_RATE, 3))


def _phrases(evidence: np.ndarray) -> Iterator[tuple[int, int]]:
    """Stretches that hold all the sound, and short enough for a table of keys: 20 s at the most."""
    sounding = np.flatnonzero(evidence > 0)
    for run in np.split(sounding, np.flatnonzero(np.diff(sounding) > FRAME_RATE // 4) + 1):
        if len(run):
            yield from pairwise([*range(run[0], run[-1] + 1, 20 * FRAME_RATE), int(run[-1]) + 1])


def _keys(pitch: np.ndarray, evidence: np.ndarray, manner: Manner) -> Iterator[tuple[int, int, int]]:
    """Each note's first frame, its end and its key. The last state is silence."""
    keys = np.arange(int(pitch.min()), int(pitch.max()) + 2)
    misfit = np.minimum(0.5 * ((pitch[:, None] - keys) / _OFF_KEY) ** 2, _MOST_MISFIT)
    scores = np.c_[-misfit, -evidence - 0.3]
    moves = np.full((len(keys) + 1, len(keys) + 1), manner.change_cost)
    moves[-1], moves[:, -1] = _SILENCE_COST, _SILENCE_COST
    np.fill_diagonal(moves, 0)
    path = _best_path(scores, moves)
    for first, last in pairwise([0, *(np.flatnonzero(np.diff(path)) + 1).tolist(), len(path)]):
        if path[first] < len(keys):
            yield first, last, int(keys[path[first]])


def _attacks(level: np.ndarray, first: int, last: int, manner: Manner) -> list[int]:
    """The edges of the notes between two frames on one key."""
    around = sliding_window_view(np.pad(level[first:last], _DIP_REACH, "edge"), 2 * _DIP_REACH + 1)
    before, after = around[:, : _DIP_REACH + 1], around[:, _DIP_REACH:]
    lowest = around[:, _DIP_REACH - _LEAST_FRAMES : _DIP_REACH + _LEAST_FRAMES + 1].argmin(axis=1) == _LEAST_FRAMES
    depth = np.minimum(before.max(axis=1), after.max(axis=1)) - level[first:last]
    dips = first + np.flatnonzero(lowest & (depth >= manner.dip_db))
    return [first, *(dip + 1 for dip in dips.tolist() if first + _LEAST_FRAMES <= dip < last - _LEAST_FRAMES), last]


def _bends(semitones: np.ndarray, first: int) -> tuple[tuple[float, float], ...]:
    """None for a note that holds its pitch."""
    semitones = np.clip(gaussian_filter1d(semitones, 0.7), -_WIDEST_BEND, _WIDEST_BEND)
    if np.ptp(semitones[1:-1]) < 2 * _STEADY:
        return ()
    bends, sent = [], 0.0
    for frame, value in enumerate(semitones.tolist(), first):
        if abs(value - sent) >= _FINEST_BEND:
            sent = round(value, 3)
            bends.append((_seconds(frame), sent))
    return tuple(bends)


@kernel
def _best_path(scores: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """Viterbi. `scores` is (frames, states), and `moves` the cost of going between any two states."""
    frames, states = scores.shape
    origins, totals, path = np.zeros((frames, states), np.int64), np.zeros(states), np.zeros(frames, np.int64)
    for t in range(frames):
        before = totals.copy()
        for state in range(states):
            origin = state
            for other in range(states):
                if before[other] - moves[state, other] > before[origin] - moves[state, origin]:
                    origin = other
            origins[t, state], totals[state] = origin, before[origin] - moves[state, origin] + scores[t, state]
    state = np.argmax(totals)
    for t in range(frames - 1, -1, -1):
        path[t], state = state, origins[t, state]
    return path

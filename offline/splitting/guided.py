"""BHAD with cells only on known notes, each following its pitch, and envelopes that adapt to the recording."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array

from ...core.instruments import Instrument
from ...core.kernels.compiler import kernel
from ...core.notes import Note
from ...core.pitch import HIGHEST, LOWEST, to_hz
from .bhad import Kernels, Model, partial_lobes, sparse_kernels
from .nsgt import FRAME_RATE, SCALE

_STEPS = 8  # rows a semitone
_PITCHES = np.arange(_STEPS * (LOWEST - 2), _STEPS * (HIGHEST + 2) + 1) / _STEPS
_PARTIALS = 40
_BREATH_PARTIALS = np.array([1.0, 3, 8, 20])  # a note's own noise lies in wide bands around these
_BREATH = 0.02
_LEAD_SECONDS, _RING_SECONDS = 0.05, 0.3
_ITERATIONS = 12
_NOTE_PULL, _PLAYER_PULL, _MODEL_PULL = 2.0, 2.0, 0.05
_NEIGHBOURHOOD = 0.6  # semitones over which a player's notes share an envelope
_STEADY = ("piano", "organ")
_COVERED = (12, 19, 24)  # semitones above a note at which it covers all of another's partials
_SHORTEST_GAP, _LONGEST_GAP, _SHORTEST_GUESS = 0.2, 3.0, 0.15  # seconds
_GUESS_REACH = 5  # semitones beyond the notes on either side of a gap
_GUESS_TRUST = 0.45


@lru_cache(maxsize=2)
def _tables(bins: int) -> tuple[Kernels, np.ndarray]:
    """A kernel for each partial and each band of breath, and the combs that find a note's exact pitch."""
    lobes = np.concatenate([partial_lobes(part, _PARTIALS, bins) for part in np.array_split(_PITCHES, 8)])
    centres = SCALE.to_bin(to_hz(_PITCHES)[:, None] * _BREATH_PARTIALS)[..., None]
    breath = np.cos(np.pi / 2 * np.minimum(np.abs(centres - np.arange(bins)) / 40, 1)).astype(np.float32) ** 2
    breath[breath < 1e-6] = 0
    lobes[lobes < 1e-6] = 0
    return sparse_kernels(np.concatenate([lobes, breath], axis=1)), np.arange(1, 13, dtype=np.float32) ** -0.3 @ lobes[
        :, :12
    ]


class Guided(Model):
    """`notes` have times in the spectrogram's own seconds. `slack` is how far a player's may be out.

    A wholly free envelope could not tell whose an overlapping partial is. So each cell's envelope has a Dirichlet
    prior at its note's mean, the note's at its player's around that pitch, and the player's at the shipped model.
    """

    def __init__(
        self,
        spectrogram: np.ndarray,
        notes: Sequence[Note],
        models: Mapping[str, Instrument],
        slack: Mapping[str, float],
    ) -> None:
        guesses = hidden_notes(notes, models)
        weights = np.array([1] * len(notes) + [_GUESS_TRUST] * len(guesses), np.float32)
        notes = [*notes, *guesses]
        kernels, combs = _tables(spectrogram.shape[1])
        peaks = np.sqrt(spectrogram)
        salience = (peaks - uniform_filter1d(peaks, 9, axis=1)) @ combs.T
        paths = [_cells(note, salience, slack.get(note.instrument, 0)) for note in notes]
        frames, rows, self._trust = (np.concatenate(column) for column in zip(*paths))
        self.owners = np.repeat(np.arange(len(notes)), [len(path[0]) for path in paths])
        """The note of each cell."""
        self._trust *= weights[self.owners]
        self._models = np.array([_envelope(note, models.get(note.instrument)) for note in notes], np.float32)
        super().__init__(spectrogram, kernels, frames, rows, self._models[self.owners] * self._trust[:, None])
        self._by_note = csr_array(
            (np.ones(len(rows), np.float32), (self.owners, np.arange(len(rows)))), (len(notes), len(rows))
        )
        pitches, names = np.array([note.pitch for note in notes]), np.array([note.instrument for note in notes])
        nearness = np.exp(-np.abs(pitches[:, None] - pitches) / _NEIGHBOURHOOD).astype(np.float32)
        self._kin, self._players = (names[:, None] == names) * nearness, names[self.owners]

    def part(self, player: str) -> np.ndarray:
        """One player's part of P(f, t)."""
        return self.notes(self._players == player)

    def fit(self) -> "Guided":
        for _ in range(_ITERATIONS):
            counts = self.expect()
            totals, of_notes = counts.sum(axis=1), self._by_note @ counts
            player = _shares(self._kin @ of_notes) + _MODEL_PULL * self._models
            note = _shares(_shares(of_notes) + _PLAYER_PULL * _shares(player))
            self.envelopes = _shares(self.audible * (_shares(counts) + _NOTE_PULL * note[self.owners]))
            self.activations = totals * self._trust**0.15
        return self


def hidden_notes(notes: Sequence[Note], models: Mapping[str, Instrument]) -> list[Note]:
    """Guesses for the short gaps in each line. The tracker misses a note whose partials are all a lower one's."""
    guesses = []
    for player in dict.fromkeys(note.instrument for note in notes):
        if player not in models or not models[player].monophonic:
            continue
        for before, after in pairwise(note for note in notes if note.instrument == player):
            if _SHORTEST_GAP < after.onset - before.offset < _LONGEST_GAP:
                guesses += _guesses_between(before, after, notes)
    return guesses


def _guesses_between(before: Note, after: Note, notes: Sequence[Note]) -> list[Note]:
    low, high = sorted((before.pitch, after.pitch))
    guesses: dict[int, Note] = {}
    for cover in notes:
        onset, offset = max(cover.onset, before.offset), min(cover.offset, after.onset)
        if offset - onset < _SHORTEST_GUESS:
            continue
        for pitch in (cover.pitch + interval for interval in _COVERED):
            if low - _GUESS_REACH <= pitch <= min(high + _GUESS_REACH, HIGHEST):
                first = guesses[pitch].onset if pitch in guesses else onset
                guesses[pitch] = replace(before, onset=first, offset=offset, pitch=pitch, bends=())
    return list(guesses.values())


def _shares(counts: np.ndarray) -> np.ndarray:
    return counts / (counts.sum(axis=1, keepdims=True) + np.float32(1e-30))


def _envelope(note: Note, model: Instrument | None) -> np.ndarray:
    levels = 1 / np.arange(1, _PARTIALS + 1)
    if model:
        levels = 0.1 * levels + 10 ** (model.partials[np.clip(note.pitch, LOWEST, HIGHEST) - LOWEST, :_PARTIALS] / 20)
    return np.r_[levels / levels.sum(), np.full(len(_BREATH_PARTIALS), _BREATH)]


def _cells(note: Note, salience: np.ndarray, slack: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A note's frames, its row in each, and how far each is trusted to hold the note."""
    first, last = note.onset - _LEAD_SECONDS - slack, note.offset + _RING_SECONDS + slack
    frames = np.arange(max(0, int(first * FRAME_RATE)), min(len(salience), int(last * FRAME_RATE) + 1))
    times = frames / FRAME_RATE
    trust = np.interp(times, (first, note.onset, note.offset, last), (0.05, 1, 1, 0.02)).astype(np.float32)
    reach, stiffness = (
        (3, 1.0) if note.instrument in _STEADY else (12, 0.04) if note.instrument == "voice" else (8, 0.1)
    )
    centre = (min(max(note.pitch, LOWEST), HIGHEST) - LOWEST + 2) * _STEPS
    scores = salience[frames, centre - reach : centre + reach + 1] * trust[:, None] ** 2
    scores = scores / (np.abs(scores).max(axis=1).mean() + 1e-12) if len(frames) else scores
    scores = scores - 0.35 * (np.arange(-reach, reach + 1) / _STEPS) ** 2
    return frames, centre - reach + _best_path(scores.astype(float), stiffness), trust


@kernel
def _best_path(scores: np.ndarray, stiffness: float) -> np.ndarray:
    """Viterbi, where a move costs `stiffness` for each row."""
    count, width = scores.shape
    origins, totals, path = np.zeros((count, width), np.int64), np.zeros(width), np.zeros(count, np.int64)
    for t in range(count):
        before = totals.copy()
        for row in range(width):
            totals[row] = -np.inf
            for origin in range(width):
                total = before[origin] - stiffness * abs(row - origin) + scores[t, row]
                if total > totals[row]:
                    totals[row], origins[t, row] = total, origin
    best = np.argmax(totals)
    for t in range(count - 1, -1, -1):
        path[t] = best
        best = origins[t, best]
    return path

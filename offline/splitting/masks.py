"""Each player's share of each cell of one block."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...core.errors import SostenutoError
from ...core.instruments import Instrument
from ...core.notes import Note
from ..recording import Progress
from . import separator
from .bhad import GRID, Blind
from .guided import Guided
from .nsgt import FRAME_RATE

_SHARPNESS = 2.0  # the exponent on magnitudes, as in Wiener's filter
_NETWORK_VOTE, _NOTES_VOTE = 0.85, 0.3
_DOUBTFUL = 0.4
_UNCLAIMED = 1e-4  # the claim of no note at all
_SCOOP_CLAIM, _SCOOP_FRAMES = 0.004, 31
_BLUR_FRAMES, _BLUR_BINS = 7, 41  # over which a note claims the noise around it
_REACH_SECONDS = 0.6
_MOST_NOTES = 3000


@dataclass
class LineUp:
    """Who plays what. A note's `instrument` is its player, which need not be a track that anyone wants."""

    notes: list[Note] = field(default_factory=list)
    players: dict[str, np.ndarray] = field(default_factory=dict)
    """How surely each player belongs to each of the network's families. The drums are not a player."""
    models: Mapping[str, Instrument] = field(default_factory=dict)
    slack: Mapping[str, float] = field(default_factory=dict)
    """The seconds by which a player's notes may be mistimed."""
    drums: bool = False

    def within(self, start: float, frames: int) -> list[Note]:
        """The notes near a block, in its own time."""
        first, last = start - _REACH_SECONDS, start + frames / FRAME_RATE + _REACH_SECONDS
        near = [note for note in self.notes if note.offset > first and note.onset < last]
        if len(near) > _MOST_NOTES:
            raise SostenutoError(
                f"over {_MOST_NOTES:,} notes lie within {last - first:.0f} s; check that their times are in seconds"
            )
        return [replace(note, onset=note.onset - start, offset=note.offset - start) for note in near]


def guided(spectrogram: np.ndarray, notes: Sequence[Note], line_up: LineUp) -> tuple[np.ndarray, np.ndarray]:
    """Each player's magnitudes (players, frames, bins), and the noise's, in units of the spectrogram's mean."""
    parts = np.zeros((len(line_up.players), *spectrogram.shape), np.float32)
    if not notes:
        return parts, spectrogram / (spectrogram.mean() + np.float32(1e-30))
    model = Guided(spectrogram, notes, line_up.models, [line_up.slack.get(note.instrument, 0) for note in notes]).fit()
    for index, name in enumerate(line_up.players):
        parts[index] = model.notes(np.array([note.instrument == name for note in notes])[model.owners])
    return parts * spectrogram.size, model.background() * spectrogram.size


def by_notes(parts: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Shares from the notes alone. The noise near a note, which holds its attack and breath, goes with it."""
    near = np.maximum(uniform_filter1d(uniform_filter1d(parts, _BLUR_FRAMES, 1), _BLUR_BINS, 2), 0)
    claims = parts**_SHARPNESS + noise**_SHARPNESS * near / (near.sum(axis=0) + _UNCLAIMED)
    return claims / ((parts**_SHARPNESS).sum(axis=0) + noise**_SHARPNESS + 1e-30)


def by_network(spectrogram: np.ndarray, notes: Sequence[Note], line_up: LineUp) -> tuple[np.ndarray, np.ndarray]:
    """The drums' share, and each player's, from the network's families and guided BHAD together."""
    odds = np.moveaxis(separator.shares(spectrogram**2), -1, 0) + np.float32(1e-6)
    drums = odds[0] * line_up.drums
    if not line_up.players:
        return drums, np.zeros((0, *drums.shape), np.float32)
    kinds = np.array(list(line_up.players.values()), np.float32)
    claims = by_notes(*guided(spectrogram * np.sqrt(1 - np.minimum(drums, 1)), notes, line_up))
    claims += np.array([_standing(name, notes, len(spectrogram), line_up) for name in line_up.players], np.float32)[
        ..., None
    ]
    # A family's share is divided among its members by their notes; a family with no member goes to whoever has notes.
    of_family = np.tensordot(kinds.T, claims, 1)
    present = kinds.sum(axis=0) > 0
    votes = np.zeros_like(claims)
    for k in np.flatnonzero(present):
        votes += (
            kinds[:, k, None, None]
            * claims
            * (odds[k] ** _NETWORK_VOTE * (of_family[k] + 0.02) ** _NOTES_VOTE / (of_family[k] + 1e-20))
        )
    # The network calls whatever puzzles it "other". Where such a player has no notes, some of that goes to the rest.
    belief = 1 - np.float32(_DOUBTFUL) * kinds[:, -1, None, None] * (1 - np.minimum(of_family[-1], 1))
    orphaned = odds[1:][~present[1:]].sum(axis=0) + odds[0] - drums
    return drums, np.maximum(1 - drums - orphaned, 0) * belief * votes / votes.sum(axis=0) + orphaned * claims


def _standing(name: str, notes: Sequence[Note], frames: int, line_up: LineUp) -> np.ndarray:
    """A player's claim in each frame on what no note explains. Chosen notes claim their scoops, and no more."""
    if name not in line_up.slack:
        return np.full(frames, _UNCLAIMED)
    held = np.zeros(frames)
    for note in (note for note in notes if note.instrument == name):
        held[max(0, int(note.onset * FRAME_RATE)) : max(0, int(note.offset * FRAME_RATE) + 1)] = 1
    return _SCOOP_CLAIM * np.maximum(uniform_filter1d(held, _SCOOP_FRAMES) - 1e-9, 0) ** 2


def by_selection(
    spectrogram: np.ndarray, notes: Sequence[Note], line_up: LineUp, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """The paper's masks (16, 17): blind BHAD's activations under each player's notes. Its noise is the drums."""
    model = Blind(spectrogram).fit(progress)
    chosen = np.zeros((len(line_up.players), len(spectrogram), len(GRID)), np.float32)
    for note in notes:
        slack = line_up.slack.get(note.instrument, 0) + 1 / FRAME_RATE
        frames = slice(*(max(0, round(time * FRAME_RATE)) for time in (note.onset - slack, note.offset + slack)))
        chosen[list(line_up.players).index(note.instrument), frames, np.abs(GRID - note.pitch) < 0.7] = 1
    chosen /= np.maximum(chosen.sum(axis=0), 1)
    whole = model.notes() + model.background()
    parts = np.array([model.notes(weights[model.frames, model.rows]) for weights in chosen], np.float32)
    return model.background() / whole * line_up.drums, parts.reshape(-1, *whole.shape) / whole

"""Each player's share of each cell of one block."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ...core.errors import SostenutoError
from ...core.instruments import Instrument
from ...core.notes import Note
from ...core.pitch import to_hz
from .guided import Guided
from .nsgt import FRAME_RATE, SCALE
from .separator import BACKING, BASS, DRUMS, LINE_RATE, VOICE, VOICE_PITCHES, Estimate

_SHARPNESS = 2.0  # the exponent on magnitudes, as in Wiener's filter
_NETWORK_VOTE, _NOTES_VOTE = 0.85, 0.3
_DOUBTFUL = 0.4
_LIKENESS = 0.3  # of one kind of backing to the others
_ABSENT = 0.05  # the weight of a source that surely does not play
_SUNG_PARTIALS, _OFF_THE_TUNE, _ON_THE_TUNE = 20, 0.8, 3.5
_UNCLAIMED = 1e-4  # the claim of no note at all
_SCOOP_CLAIM, _SCOOP_FRAMES = 0.004, 31
_BLUR_FRAMES, _BLUR_BINS = 7, 41  # over which a note claims the noise around it
_BEAT_FRAMES = 3.0  # partials that overlap beat, and the fit would follow that
_REACH_SECONDS = 0.6
_MOST_NOTES = 3000


@dataclass
class LineUp:
    """Who plays what. A note's `instrument` is its player, which need not be a track that anyone wants."""

    notes: list[Note] = field(default_factory=list)
    players: dict[str, np.ndarray] = field(default_factory=dict)
    """How surely each player belongs to each of the separator's sources. The drums are not a player."""
    models: Mapping[str, Instrument] = field(default_factory=dict)
    slack: Mapping[str, float] = field(default_factory=dict)
    """The seconds by which a player's notes may be mistimed."""
    drums: bool = False
    presence: np.ndarray | None = None
    """In a song, how probably each source plays at all. There the separator leads, and elsewhere the notes do."""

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
    model = Guided(spectrogram, notes, line_up.models, line_up.slack).fit()
    for index, name in enumerate(line_up.players):
        parts[index] = model.part(name)
    return parts * spectrogram.size, model.background() * spectrogram.size


def by_notes(parts: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Shares from the notes alone. The noise near a note, which holds its attack and breath, goes with it."""
    parts = gaussian_filter1d(parts, _BEAT_FRAMES, axis=1)
    near = np.maximum(uniform_filter1d(uniform_filter1d(parts, _BLUR_FRAMES, 1), _BLUR_BINS, 2), 0)
    claims = parts**_SHARPNESS + noise**_SHARPNESS * near / (near.sum(axis=0) + _UNCLAIMED)
    return claims / ((parts**_SHARPNESS).sum(axis=0) + noise**_SHARPNESS + 1e-30)


def with_the_tune(found: Estimate) -> np.ndarray:
    """The separator's shares, with the voice favoured on the partials of the line that it sings.

    The separator is surer of an unusual singer's pitch than of their sound, and would leave much of it in the backing.
    """
    partials = SCALE.to_bin(to_hz(VOICE_PITCHES)[:, None] * np.arange(1, _SUNG_PARTIALS + 1))
    combs = SCALE.lobe(partials[..., None] - np.arange(found.shares.shape[2])).max(axis=1)
    shares = found.shares.copy()
    shares[VOICE] *= _OFF_THE_TUNE + _ON_THE_TUNE * (found.voice @ combs).repeat(FRAME_RATE // LINE_RATE, axis=0)
    return shares / shares.sum(axis=0)


def among_present(shares: np.ndarray, presence: np.ndarray) -> np.ndarray:
    """The separator's shares, less what it gave to sources that do not play.

    What it took for a bass or a singer in a band that has none is most likely the backing.
    """
    shares, backing = shares + np.float32(1e-6), list(BACKING)
    if presence[backing].max() > 0.5:
        for source in (BASS, VOICE):
            if presence[source] < 0.5:
                shares[backing] *= 1 + shares[source] / shares[backing].sum(axis=0)
                shares[source] = 0
    weights = np.clip(2 * presence, _ABSENT, 1).astype(np.float32)
    weights[backing] = weights[backing].max()
    shares *= weights[:, None, None]
    return shares / shares.sum(axis=0)


def by_sources(spectrogram: np.ndarray, shares: np.ndarray, notes: Sequence[Note], line_up: LineUp) -> np.ndarray:
    """Each player's share in a song: its source's, which is divided by the notes if several players have it.

    The backing counts as one source, in which the separator's view of guitar, keys and other is only a vote.
    """
    names, kinds = list(line_up.players), np.array(list(line_up.players.values())).reshape(-1, len(shares))
    players = np.zeros((len(names), *spectrogram.shape), np.float32)
    for sources in ([BASS], [VOICE], list(BACKING)):
        rows, share = np.flatnonzero(kinds[:, sources].any(axis=1)), shares[sources].sum(axis=0)
        if len(rows) == 1:
            players[rows] += share
        elif len(rows) > 1:
            rivals = replace(line_up, players={names[row]: kinds[row] for row in rows})
            own = [note for note in notes if note.instrument in rivals.players]
            claims = by_notes(*guided(spectrogram * share, own, rivals)) + np.float32(_UNCLAIMED)
            views = np.tensordot(kinds[rows][:, sources].astype(np.float32), shares[sources], 1)
            claims *= np.sqrt(views + np.float32(_LIKENESS) * share + np.float32(1e-12))
            players[rows] += share * claims / claims.sum(axis=0)
    return players


def by_votes(spectrogram: np.ndarray, shares: np.ndarray, notes: Sequence[Note], line_up: LineUp) -> np.ndarray:
    """Each player's share, from the separator's and guided BHAD's together."""
    odds = shares + np.float32(1e-6)
    drums = odds[DRUMS] * line_up.drums
    if not line_up.players:
        return np.zeros((0, *drums.shape), np.float32)
    kinds = np.array(list(line_up.players.values()), np.float32)
    kinds[:, BACKING] = np.maximum(kinds[:, BACKING], _LIKENESS * kinds[:, BACKING].max(axis=1, keepdims=True))
    claims = by_notes(*guided(spectrogram * np.sqrt(1 - np.minimum(drums, 1)), notes, line_up))
    standing = np.array([_standing(name, notes, len(spectrogram), line_up) for name in line_up.players], np.float32)
    claims += standing[..., None]

    # A source's share is divided among its players by their notes; one with no player goes to whoever has notes.
    of_source = np.tensordot(kinds.T, claims, 1)
    played = kinds.sum(axis=0) > 0
    votes = np.zeros_like(claims)
    for source in np.flatnonzero(played):
        support = (odds[source] + 1e-20) ** _NETWORK_VOTE * (of_source[source] + 0.02) ** _NOTES_VOTE
        votes += kinds[:, source, None, None] * claims * (support / (of_source[source] + 1e-20))
    # Whatever puzzles the network goes to the backing. Where no such player has notes, some of that goes to the rest.
    backing = np.minimum(kinds[:, BACKING].sum(axis=1), 1)
    unexplained = 1 - np.minimum(np.tensordot(backing, claims, 1), 1)
    belief = 1 - np.float32(_DOUBTFUL) * backing[:, None, None] * unexplained
    orphaned = odds[~played].sum(axis=0) - drums
    return np.maximum(1 - drums - orphaned, 0) * belief * votes / votes.sum(axis=0) + orphaned * claims


def _standing(name: str, notes: Sequence[Note], frames: int, line_up: LineUp) -> np.ndarray:
    """A player's claim in each frame on what no note explains. Chosen notes claim their scoops, and no more."""
    if name not in line_up.slack:
        return np.full(frames, _UNCLAIMED)
    held = np.zeros(frames)
    for note in (note for note in notes if note.instrument == name):
        held[max(0, int(note.onset * FRAME_RATE)) : max(0, int(note.offset * FRAME_RATE) + 1)] = 1
    return _SCOOP_CLAIM * np.maximum(uniform_filter1d(held, _SCOOP_FRAMES) - 1e-9, 0) ** 2

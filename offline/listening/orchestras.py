"""Who is playing, and who plays each note."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ...core.kernels.compiler import kernel
from ...core.notes import Note
from ...realtime.naming.scorer import softmax
from .hindsight import ScoredNotes

MOST_PLAYERS = 6

_SLIP = 0.1  # the chance that a note's timbre tells nothing of its player
_ALONE = {"cello": 0.5, "saxophone": -0.9}
"""Nats a note for a soloist. Real bowing, heard alone, is so unlike its samples that it would go to the saxophones."""
_BUSY_COST = 3.0  # for a one-line instrument to begin a note in the midst of another
_EVIDENCE_NOTES = 16.0  # one recording's notes share their errors, so all together count as no more than this many
_PLAYER_COST = 2.8
_UNNAMED_COST = 2.0  # a user who names some players has most likely named all that matter
_DOUBT = 3.8  # divides the log posterior, so that stated probabilities match the rate of right answers
_EVEN_START = 10.0  # a player's odds of taking a note are its notes so far, plus this
_KEPT_ORCHESTRAS = 5
_STRETCHES, _STRETCH_NOTES = 12, 40
_LEAP_COST, _LONGEST_LEAP = 0.15, 12.0
_ADAPTATIONS = 4
_OWN_SOUND = 4.0

Orchestra = tuple[int, ...]


def posterior(scored: ScoredNotes, count: int | None = None, known: Orchestra = ()) -> dict[Orchestra, float]:
    """The likeliest orchestras, best first, as columns of the scores, with their probabilities.

    The search grows the best few by one player at a time, so it tries hundreds of the 2¹⁸ and not all. Each
    further player has a price, which is the prior on their number. Every orchestra holds the `known` players.
    """
    starts = np.linspace(0, max(0, len(scored.notes) - _STRETCH_NOTES), _STRETCHES).astype(int)
    rows = np.unique(np.minimum(starts[:, None] + np.arange(_STRETCH_NOTES), len(scored.notes) - 1))
    table, scores = _table(scored.notes)[rows], _forgiving(scored.scores[rows])
    alone = _forgiving(scored.scores[rows] + [_ALONE.get(model.name, 0) for model in scored.orchestra])
    single = np.array([model.monophonic for model in scored.orchestra])
    weight = 1 / (1 + len(rows) / _EVIDENCE_NOTES)
    tried: dict[Orchestra, float] = {}
    frontier = [known]
    for size in range(max(1, len(known)), min(count or max(MOST_PLAYERS, len(known)), len(single)) + 1):
        larger = {tuple(sorted((*old, new))) for old in frontier for new in range(len(single)) if new not in old}
        grown = frontier if size == len(known) else sorted(larger)
        for players in grown:
            fit = _assign(table, scores.take(players, axis=1), single[list(players)], 0.0, 4)[0]
            tried[players] = weight * fit - _PLAYER_COST * np.log2(size) - _UNNAMED_COST * size * bool(known)
        frontier = sorted(grown, key=tried.__getitem__)[-_KEPT_ORCHESTRAS:]
    for players in [players for players in tried if len(players) == 1]:  # only now, lest it steer the search
        tried[players] += weight * (alone - scores)[:, players[0]].sum()
    ranked = sorted((o for o in tried if count is None or len(o) == len(frontier[0])), key=lambda o: -tried[o])
    return dict(zip(ranked, softmax(np.array([tried[players] for players in ranked]) / _DOUBT).tolist()))


def chances(odds: dict[Orchestra, float]) -> dict[int, float]:
    """For each player of the likeliest orchestra, the probability that it plays."""
    return {player: sum(p for others, p in odds.items() if player in others) for player in next(iter(odds))}


def likeliest(scored: ScoredNotes, names: Collection[str]) -> tuple[int, float]:
    """Which of the named instruments the notes are most like, as a column of the scores, and how probably."""
    columns = [column for column, model in enumerate(scored.orchestra) if model.name in names]
    weight = 1 / (1 + len(scored.notes) / _EVIDENCE_NOTES)
    odds = softmax(weight * _forgiving(scored.scores)[:, columns].sum(axis=0) / _DOUBT)
    return columns[odds.argmax()], float(odds.max())


def label(scored: ScoredNotes, players: Orchestra) -> list[Note]:
    """Give each note to one of the players, whose range and sound are then learnt from the notes that they got."""
    table, scores = _table(scored.notes), _forgiving(scored.scores).take(players, axis=1)
    single = np.array([scored.orchestra[player].monophonic for player in players])
    lengths = np.minimum(table[:, 1] - table[:, 0], 1)[:, None]
    chosen = _assign(table, scores, single, _LEAP_COST, 32)[1]
    for _ in range(_ADAPTATIONS if len(players) > 1 else 0):
        from scipy.optimize import linear_sum_assignment  # a fifth of a second, which a solo should not pay

        owned = (chosen[:, None] == np.arange(len(players))) * lengths
        owned = owned[:, linear_sum_assignment(scores.T @ owned, maximize=True)[1]]  # a whole line may be misnamed
        chosen = _assign(table, scores + _habits(table[:, 2:], scored.points, owned), single, _LEAP_COST, 32)[1]
    names = [scored.orchestra[player].name for player in players]
    return [replace(note, instrument=names[which], emitted=None) for note, which in zip(scored.notes, chosen)]


def _habits(pitches: np.ndarray, points: np.ndarray, owned: np.ndarray) -> np.ndarray:
    """How well each note fits the register and the timbre that each player has in this recording."""
    totals = owned.sum(axis=0) + 0.5
    middle = ((owned * pitches).sum(axis=0) + 0.5 * pitches.mean()) / totals
    spread = np.sqrt(((owned * (pitches - middle) ** 2).sum(axis=0) + 0.5 * 100) / totals + 4)
    sounds = owned.T @ points
    sounds /= np.linalg.norm(sounds, axis=1, keepdims=True) + 1e-9
    return -2 * np.log1p(((pitches - middle) / spread) ** 2 / 3) - np.log(spread) + _OWN_SOUND * points @ sounds.T


def _table(notes: list[Note]) -> np.ndarray:
    return np.array([(note.onset, note.offset, note.pitch) for note in notes], float)


def _forgiving(scores: np.ndarray) -> np.ndarray:
    odds = scores - np.asarray(logsumexp(scores, axis=1, keepdims=True))
    return np.logaddexp(odds, np.log(_SLIP / scores.shape[1]))


@kernel
def _assign(table: np.ndarray, scores: np.ndarray, single: np.ndarray, leap: float, width: int) -> tuple:
    """Beam search over the players of notes (onset, offset, pitch). Returns the best log likelihood and its players."""
    notes, players = scores.shape
    totals, last, played = np.zeros(1), np.full((1, players), -1), np.full((1, players), _EVEN_START)
    history = np.zeros((notes, width), np.int32)
    for i in range(notes):
        onset, offset, pitch = table[i]
        options = np.empty(len(totals) * players)
        for path in range(len(totals)):
            free, least = 0.0, played[path].min()
            for j in range(players):
                before, busy, jump = last[path, j], 0.0, _LONGEST_LEAP / 2
                if single[j] and before >= 0:
                    shorter = min(offset - onset, table[before, 1] - table[before, 0])
                    overlap = min(offset, table[before, 1]) - onset - 0.06
                    busy = _BUSY_COST * min(max(2 * overlap / max(shorter, 0.15), 0.0), 1.0)
                    if onset - table[before, 1] < 2:
                        jump = min(abs(pitch - table[before, 2]), _LONGEST_LEAP)
                options[path * players + j] = totals[path] + scores[i, j] + np.log(played[path, j]) - busy - leap * jump
                free += played[path, j] * np.exp(-busy)
            options[path * players : (path + 1) * players] -= np.log(max(free, least))
        grown, heads, count = np.empty((width, players), np.int64), np.empty(width), 0
        for option in np.argsort(-options):
            grown[count] = last[option // players]
            if single[option % players]:
                grown[count, option % players] = i
            fresh = True
            for other in range(count):  # paths that end alike have one future, so only the best is worth keeping
                same = 0
                for j in range(players):
                    same += grown[other, j] == grown[count, j]
                fresh &= same < players
            if fresh:
                heads[count], history[i, count], count = options[option], option, count + 1
                if count == width:
                    break
        totals, last, played = heads[:count].copy(), grown[:count].copy(), played[history[i, :count] // players]
        for path in range(count):
            played[path, history[i, path] % players] += 1
    chosen, path = np.zeros(notes, np.int64), 0
    for i in range(notes - 1, -1, -1):
        path, chosen[i] = divmod(history[i, path], players)
    return totals[0], chosen

"""Hear the music a beat at a time, so that a rhythm is the same at any tempo: are these its beats, and its bars?"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_softmax

from . import networks
from .chroma import CHROMA_STEP, FRAME_RATE, unit

BAR_LENGTHS = (2, 3, 4)
PLACES = {2: slice(0, 2), 3: slice(2, 5), 4: slice(5, 9)}
"""For bars of each length, the network's classes: the first beat, the second and so on."""

_SLOTS = 12
_LAGS = (1, 2, 3, 4, 6, 8)
_BLOCK, _MARGIN = 48, 12  # beats
_ODD_BAR_COST = 14.0  # nats
_MOST_ODD_BARS = 0.2


class Verdict(NamedTuple):
    """The bar network's opinion of each beat of a track."""

    fit: np.ndarray
    """Near one if it takes these for the music's own beats."""
    pulse: np.ndarray
    """The chance that the music has a pulse at all."""
    compound: np.ndarray
    """The chance that the beat is a dotted note."""
    places: np.ndarray
    """Log probabilities, (beats, PLACES)."""


def judge(track: np.ndarray, accents: np.ndarray, chroma: np.ndarray) -> Verdict:
    blocks = []
    for start in range(0, len(track), _BLOCK):
        first = max(0, min(start - _MARGIN, len(track) - _BLOCK - _MARGIN))
        logits = networks.run("bars", beat_features(track[first : start + _BLOCK + _MARGIN], accents, chroma))
        blocks.append(logits[start - first :][:_BLOCK])
    logits = np.concatenate(blocks)
    fit, pulse, compound = expit(logits[:, :3]).T
    return Verdict(fit, pulse, compound, log_softmax(logits[:, 3:], axis=1))


def beat_features(track: np.ndarray, accents: np.ndarray, chroma: np.ndarray) -> np.ndarray:
    """A row for each beat: its accents in twelfths, its likeness to its neighbours, and its length."""
    count = len(track)
    edges = np.append(track, 2 * track[-1] - track[-2]) * FRAME_RATE
    lengths = np.diff(edges)
    slot_edges = np.interp(np.arange(count * _SLOTS + 1) / _SLOTS, np.arange(count + 1), edges - lengths.mean() / 24)
    slots = _means(accents, slot_edges).reshape(count, _SLOTS, -1)
    slots = (slots - slots.mean(axis=(0, 1))) / (slots.std(axis=(0, 1)) + 0.1)
    rhythm = unit(slots.reshape(count, -1))

    registers = _means(chroma.reshape(len(chroma), -1), edges / CHROMA_STEP).reshape(count, -1, 12)
    harmony = unit(np.stack([registers[:, 0], registers[:, 1:].sum(axis=1)], axis=1))
    totals, now = np.concatenate([np.zeros((1, 2, 12)), np.cumsum(harmony, axis=0)]), np.arange(count)
    columns = [slots.reshape(count, -1), (harmony * unit(totals[-1])).sum(axis=-1), np.log1p(registers.sum(axis=-1))]
    likeness = []
    for lag in _LAGS:
        before, after = (
            totals[now] - totals[np.maximum(now - lag, 0)],
            totals[np.minimum(now + lag, count)] - totals[now],
        )
        change = np.linalg.norm(unit(after) - unit(before), axis=-1)
        change[0] = np.median(change, axis=0)
        columns.append((change - change.mean(axis=0)) / (change.std(axis=0) + 0.05))
        earlier = np.abs(now - lag) % count
        likeness += [(harmony * harmony[earlier]).sum(axis=-1), (rhythm * rhythm[earlier]).sum(axis=-1, keepdims=True)]
    alike = np.hstack(likeness)
    pace = np.log(lengths / FRAME_RATE * 2)
    columns += [alike, np.broadcast_to(alike.mean(axis=0), alike.shape)]
    columns.append(np.column_stack([pace, pace**2, 5 * (pace - np.median(pace)), 5 * np.abs(np.gradient(pace))]))
    return np.hstack(columns, dtype=np.float32)


def downbeats(evidence: np.ndarray) -> np.ndarray:
    """The beats that begin bars. Odd bars are the exception, even under a metre that was given and does not fit."""
    length = evidence.shape[1]
    places, _ = best_bars(evidence)
    if np.count_nonzero(np.diff(places) % length != 1 % length) > _MOST_ODD_BARS * len(places) / length:
        places, _ = best_bars(evidence, odd_bar_cost=np.inf)
    return np.flatnonzero(places == 0)


def best_bars(evidence: np.ndarray, odd_bar_cost: float = _ODD_BAR_COST) -> tuple[np.ndarray, float]:
    """Each beat's place in its bar, and the path's score, given log likelihoods (beats, places in a bar).

    A bar may be cut short, to two beats at the least, or drawn out, at a price.
    """
    count, length = evidence.shape
    moves = np.full((length, length), -np.inf)
    moves[1:, 0] = -odd_bar_cost
    moves[-1, -1] = -odd_bar_cost
    moves[np.arange(length), (np.arange(length) + 1) % length] = 0
    totals, came_from = evidence[0], np.zeros((count, length), int)
    for beat in range(1, count):
        routes = totals[:, None] + moves
        came_from[beat], totals = routes.argmax(axis=0), routes.max(axis=0) + evidence[beat]
    places = np.full(count, totals.argmax())
    for beat in range(count - 1, 0, -1):
        places[beat - 1] = came_from[beat, places[beat]]
    return places, float(totals.max())


def _means(values: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The mean row between each pair of edges, which count rows and need not be whole."""
    edges = np.clip(edges + 0.5, 0, len(values) - 1e-3)
    rows = edges.astype(int)
    values = values[rows[0] : rows[-1] + 1].astype(np.float32)
    totals = np.cumsum(values, axis=0)[rows - rows[0]] - values[rows - rows[0]] * (rows + 1 - edges)[:, None]
    return np.diff(totals, axis=0) / np.maximum(np.diff(edges), 0.5)[:, None]

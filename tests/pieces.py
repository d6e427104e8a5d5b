"""Short pieces whose beats, bars and key are known."""

from typing import NamedTuple

import numpy as np
from sostenuto.core import Grid, Note

_CHORDS = {"I": (0, 4, 7), "IV": (5, 9, 12), "V": (7, 11, 14), "vi": (9, 12, 16), "i": (0, 3, 7), "iv": (5, 8, 12)}


class Piece(NamedTuple):
    notes: list[Note]
    grid: Grid


def _performed(rows, metre, key, tempos, pickup=0):
    """Each row is a beat, a length, a pitch, a velocity and an instrument. The tempo glides from one to the other."""
    count, length = int(max(row[0] for row in rows)) + 1 + pickup, Grid(metre=metre).beats_per_bar
    beats = 0.7 + np.r_[0, np.cumsum(60 / np.linspace(*tempos, count - 1))]
    grid = Grid(tuple(beats), tuple(beats[pickup::length]), metre, key)
    times = [(grid.time(beat + pickup), grid.time(beat + pickup + held), *rest) for beat, held, *rest in rows]
    return Piece([Note(*fields) for fields in times], grid)


def _bars(numerals, tonic, count):
    numerals = numerals.split()
    return enumerate([tonic + step for step in _CHORDS[numerals[bar % len(numerals)]]] for bar in range(count))


def waltz(tempos=(132, 132)):
    """For piano, with a pickup of one beat."""
    rows = [(-1, 0.9, 76, 80)]
    for bar, chord in _bars("i i iv iv V V i i", 45, 16):
        rows += [(3 * bar, 0.9, chord[0], 85), (3 * bar, 1.9, chord[bar % 3] + 24, 95)]
        rows += [(3 * bar + beat, 0.6, pitch + 12, 55) for beat in (1, 2) for pitch in chord]
        rows += [(3 * bar + 2, 0.9, chord[(bar + 1) % 3] + 24, 80)]
    return _performed([(*row, "piano") for row in rows], "3/4", "A minor", tempos, pickup=1)


def jig():
    rows = []
    for bar, chord in _bars("I I IV V I IV V I", 50, 16):
        rows += [(2 * bar, 0.9, chord[0] - 12, 90), (2 * bar + 1, 0.6, chord[2] - 12, 70)]
        thirds = ((0, 1, 2, 3, 4, 5), (0, 2, 3, 5), (0, 1, 2, 3, 5), (0, 2, 3))[bar % 4]
        rows += [(2 * bar + n / 3, 0.3, chord[(n + bar) % 3] + 24, 75 if n % 3 else 95) for n in thirds]
    return _performed([(*row, "piano") for row in rows], "6/8", "D major", (100, 100))


def song(tempos=(104, 104), bars=12):
    rows = []
    for bar, chord in _bars("I vi IV V I IV V I", 39, bars):
        rows += [(4 * bar + beat, 0.9, chord[0] - 12, 100, "electric_bass") for beat in (0, 1.5, 2.5)]
        rows += [(4 * bar + beat, 1.9, pitch + 12, 70, "piano") for beat in (0, 2) for pitch in chord]
        rows += [(4 * bar + n / 2, 0.1, 42, 70, "drums") for n in range(8)]
        rows += [(4 * bar + beat, 0.1, key, 105, "drums") for beat, key in ((0, 36), (1, 38), (2.5, 36), (3, 38))]
    return _performed(rows, "4/4", "Eb major", tempos)


def aimless(seed=0):
    """Notes of a scale, each after a wait of its own."""
    rng = np.random.default_rng(seed)
    onsets = np.cumsum(rng.lognormal(-0.4, 0.7, 30))
    return [Note(onset, onset + 1, int(rng.choice((60, 62, 64, 65, 67, 69, 72))), 80, "piano") for onset in onsets]

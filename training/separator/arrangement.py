"""What a band plays: bass lines, power chords, comping, pads and phrased melodies over one chord sequence."""

import numpy as np
from numpy.random import Generator

from ..music.scores import Piece, Played, log_uniform

_BAR = 16  # sixteenths


class Song(Piece):
    """A piece whose chords last as long as a band's do, and whose parts repeat from bar to bar."""

    def __init__(self, rng: Generator, seconds: float) -> None:
        super().__init__(rng, seconds)
        self.beat, self.start = log_uniform(rng, 0.32, 0.8), 0.0
        self.chords = []
        pace = rng.choice((2, 4, 4, 8))
        while len(self.chords) * self.beat < seconds + 12:
            degree = rng.choice((0, 0, 3, 4, 5, 1, 2, 6))
            self.chords += [self.scale[(degree + 2 * np.arange(rng.choice((3, 3, 4)))) % 7]] * pace

    def root(self, time: float, low: int) -> int:
        return low + int(self.chords[int((time + 0.01) / self.beat)][0] - low) % 12

    def figure(self, kind: str) -> list[tuple[float, float, int]]:
        """A bar's rhythm, repeated: each stroke's time, its room until the next, and its place in the bar."""
        if kind == "syncopated":
            odds = np.tile((0.7, 0.15, 0.5, 0.3), 4) * self.rng.uniform(0.6, 1.3)
            places = np.union1d(np.flatnonzero(self.rng.random(_BAR) < odds), [0])
        else:
            first, step = {"16ths": (0, 1), "8ths": (0, 2), "beats": (0, 4), "offbeats": (2, 4), "held": (0, 8)}[kind]
            places = np.arange(first, _BAR, step)
        steps = (places + _BAR * np.arange(int(self.seconds / self.beat / 4) + 2)[:, None]).ravel()
        times = steps * self.beat / 4
        strokes = zip(times.tolist(), np.diff(times).tolist(), (steps % _BAR).tolist())
        return [stroke for stroke in strokes if stroke[0] < self.seconds]

    def bass(self) -> list[Played]:
        rng, notes = self.rng, []
        low = int(rng.choice((25, 28, 28, 28, 31, 33, 36)))
        if rng.random() < 0.2:
            return self.line(low, low + 19, quickest=0.5)
        wandering = rng.random(_BAR) < rng.choice((0, 0.3, 0.7))
        intervals = wandering * rng.choice((7, 12, 7, 5, 3, 10, 2, 4), _BAR)
        held = rng.choice((1, 1, 0.9, 0.75, 0.5))
        for time, room, place in self.figure(rng.choice(("8ths", "8ths", "beats", "held", "syncopated", "syncopated"))):
            if rng.random() > 0.06:
                pitch = self.root(time, low) + int(intervals[place])
                notes.append(Played(time, time + max(0.09, held * room), pitch, rng.normal(0, 1.5)))
        return self._loosen(notes, 0.008)

    def power_chords(self) -> list[Played]:
        rng, notes = self.rng, []
        low, shape = int(rng.integers(38, 47)), ((0, 7), (0, 7, 12), (0, 7, 12), (0,), (0, 5))[rng.integers(5)]
        riff = (rng.random(_BAR) < rng.choice((0, 0.4))) * rng.choice((3, 5, -2, 7), _BAR)
        damped = rng.random(_BAR) < rng.choice((0, 0, 0.6, 1))
        for time, room, place in self.figure(rng.choice(("8ths", "8ths", "16ths", "held", "syncopated"))):
            length, level = (min(0.8 * room, 0.12), -6) if damped[place] else (room, 0)
            for string, interval in enumerate(shape):
                pitch = self.root(time, low) + int(riff[place]) + interval
                notes.append(Played(time + 0.004 * string, time + length, pitch, level + rng.normal(0, 2)))
        return self._loosen(notes, 0.005)

    def comping(self, low: int, kinds: tuple[str, ...], *, spread: float = 0.002) -> list[Played]:
        """Chords to a repeated rhythm. `spread` is the seconds between one's notes."""
        rng, notes = self.rng, []
        kind, size = rng.choice(kinds), rng.integers(3, 7)
        held = 1 if kind == "held" else 0.3 if kind == "offbeats" else rng.choice((1, 1, 0.8, 0.4))
        for count, (time, room, _) in enumerate(self.figure(kind)):
            pitches, level = self.tones(time, low, low + 24)[:size].tolist(), rng.normal(0, 2)
            for order, pitch in enumerate(pitches[::-1] if count % 2 else pitches):
                onset = time + order * spread
                notes.append(Played(onset, onset + max(0.06, held * room), pitch, level + rng.normal(0, 2)))
        return self._loosen(notes, 0.005)

    def melody(self, low: int, high: int, *, quickest: float) -> list[Played]:
        """A line in phrases, perhaps with a rest of up to two seconds."""
        rest = self.rng.uniform(-1, 2 * self.seconds)
        again = rest + self.rng.uniform(0.3, 2)
        return [note for note in self.line(low, high, quickest=quickest) if not rest < note.onset < again]

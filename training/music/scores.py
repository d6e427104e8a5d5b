"""Random music: lines, chorales, and keyboard and guitar textures."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

_SCALES = ((0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 11), (0, 2, 3, 5, 7, 9, 10))
_GUITAR_STRINGS = np.array((40, 45, 50, 55, 59, 64))


@dataclass
class Played:
    onset: float
    offset: float
    pitch: int
    level: float = 0.0
    """dB."""
    muted: bool = False
    """A dead stroke: a sound, but not a note."""
    glided: bool = False
    """Reached by a bend or a slide from the note before, with no new attack."""


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


class Piece:
    """A key, a tempo and a chord for each beat, shared by the parts."""

    def __init__(self, rng: Generator, seconds: float) -> None:
        self.rng, self.seconds = rng, seconds
        self.beat = log_uniform(rng, 0.33, 1.0)
        self.start = 0.0 if rng.random() < 0.15 else rng.uniform(0, 0.7)
        self.scale = (rng.integers(12) + np.array(_SCALES[rng.integers(3)])) % 12
        self.chords: list[np.ndarray] = []
        pace, size = rng.choice((1, 1, 2, 4)), rng.choice((3, 3, 4))
        while len(self.chords) * self.beat < seconds + 6:
            chord = self.scale[(rng.integers(7) + 2 * np.arange(size)) % 7]
            if rng.random() < 0.15:
                chord[rng.integers(size)] += rng.choice((-1, 1))
            self.chords += [chord % 12] * pace

    def tones(self, time: float, low: int, high: int, *, chord: bool = True) -> np.ndarray:
        classes = self.chords[int(max(0, time - self.start + 0.01) / self.beat)] if chord else self.scale
        pitches = np.arange(low, max(high, low + 11) + 1)
        return pitches[np.isin(pitches % 12, classes)]

    def rhythm(self, values: tuple[float, ...], rests: float = 0.05) -> list[tuple[float, float]]:
        """Starts and lengths, from runs of the given note values in beats."""
        time, spans = self.start, []
        while time < self.seconds:
            value = self.rng.choice(values)
            length = self.beat * (value if self.beat * value > 0.07 else 2 * value)
            for _ in range(max(1, round(self.beat / length))):
                if self.rng.random() > rests:
                    spans.append((time, length))
                time += length
            if self.rng.random() < rests:
                time += self.beat * self.rng.integers(1, 4)
        return spans

    def line(self, low: int, high: int, *, quickest: float = 0.25) -> list[Played]:
        rng = self.rng
        values = ((0.25, 0.25, 0.5), (0.25, 1 / 3, 0.5, 1), (0.5, 0.5, 1, 2), (0.5, 1, 1, 2, 3))[rng.integers(4)]
        leaps, repeats = rng.uniform(0.05, 0.6), rng.choice((0.03, 0.12, 0.35))
        legato, unevenness = rng.choice((0.1, 0.6, 0.95, 0.95)), rng.uniform(1.5, 4)
        pitch, notes = int(rng.integers(low, high + 1)), []
        for time, length in self.rhythm(tuple(max(value, quickest) for value in values)):
            if rng.random() > repeats:
                leap = rng.random() < leaps
                tones = self.tones(time, low, high, chord=leap)
                tones = tones[tones != pitch]
                odds = np.exp(-np.abs(tones - pitch) / (5 if leap else 0.8))
                pitch = int(rng.choice(tones, p=odds / odds.sum()))
            held = length if rng.random() < legato else max(0.06, length * rng.uniform(0.45, 0.95))
            notes.append(Played(time, time + held, pitch, rng.normal(0, unevenness)))
        return self._loosen(notes, 0.008)

    def chorale(self, ranges: list[tuple[int, int]]) -> list[list[Played]]:
        """Parts that move together, each to a near tone of the chord, with passing notes and ties."""
        rng, parts = self.rng, []
        spans = self.rhythm((1, 1, 1, 1, 2), rests=0.04)
        for low, high in ranges:
            pitch, notes = int(rng.integers(low, high + 1)), []
            for time, length in spans:
                tones = self.tones(time, low, high)
                pitch = int(tones[np.argmin(np.abs(tones - pitch + rng.normal(0, 2, len(tones))))])
                if notes and notes[-1].pitch == pitch and notes[-1].offset > time - 0.01 and rng.random() < 0.3:
                    notes[-1].offset = time + length
                elif rng.random() < 0.25:
                    steps = self.tones(time, pitch - 2, pitch + 9, chord=False)
                    passing = int(rng.choice(steps[(steps != pitch) & (steps <= pitch + 3)]))
                    notes += [Played(time, time + length / 2, pitch), Played(time + length / 2, time + length, passing)]
                    pitch = passing
                else:
                    notes.append(Played(time, time + length, pitch, rng.normal(0, 2)))
            parts.append(self._loosen(notes, rng.uniform(0.005, 0.03)))
        return parts

    def keyboard(self, low: int, high: int, *, pedal: bool) -> list[Played]:
        rng, notes = self.rng, []
        middle = int(np.clip(rng.normal(60, 6), low + 12, high - 12))
        texture, under = rng.integers(4), rng.uniform(-10, 0)
        if texture == 0:
            for time, length in self.rhythm((0.5, 0.5, 1, 2)):
                tones = self.tones(time, middle - 12, middle + 6)
                notes += [Played(time, time + 0.9 * length, int(p), under + rng.normal(0, 2)) for p in tones[:4]]
        elif texture == 1:
            step, way = 0, 1
            for time, length in self.rhythm((0.25,) if rng.random() < 0.6 else (1 / 3, 0.5), rests=0.01):
                tones = self.tones(time, max(low, middle - 24), min(high, middle + 40))
                way = -1 if step >= len(tones) - 2 else 1 if step <= 1 else way
                step = int(np.clip(step + way * rng.choice((1, 1, 2, -1)), 0, len(tones) - 1))
                notes.append(Played(time, time + length * rng.uniform(0.8, 1.5), int(tones[step]), rng.normal(-2, 3)))
        elif texture == 2:
            for time, length in self.rhythm((0.5, 1, 1, 2)):
                tones = self.tones(time, max(low, middle - 20), min(high, middle + 24))
                chord = rng.choice(tones, min(len(tones), rng.integers(2, 7)), replace=False)
                notes += [Played(time, time + 0.95 * length, int(p), rng.normal(-2, 3)) for p in chord]
        if texture in (0, 3) or rng.random() < 0.3:
            tune = self.line(middle + 2, min(high, middle + int(rng.integers(16, 45))))
            doubled = [Played(n.onset, n.offset, n.pitch - 12, n.level - 3) for n in tune if rng.random() < 0.9]
            notes += tune + (doubled if rng.random() < 0.2 else [])
        octaves, bottom = rng.random() < 0.4, max(low, middle - int(rng.integers(18, 38)))
        for time, length in self.rhythm((0.5, 1, 2) if texture == 3 else (1, 2, 4), rests=0.1):
            bass = int(rng.choice(self.tones(time, bottom, bottom + 12)))
            notes += [Played(time, time + 0.95 * length, bass + up, rng.normal(-2, 3)) for up in (0, 12)[: 1 + octaves]]
        if pedal:
            bar = self.beat * rng.choice((1, 2, 2, 4))
            for note in notes:
                note.offset = max(note.offset, self.start + bar * (1 + (note.onset - self.start + 0.01) // bar))
        return self._loosen(notes, 0.008)

    def guitar(self) -> list[Played]:
        """Strums, short funk chords with dead strokes, plucked chords or fingerpicking. A string rings until reused."""
        rng, notes = self.rng, []
        style, fret = rng.choice(("strum", "funk", "pluck", "pick")), rng.integers(0, 10)
        ringing: dict[int, Played] = {}
        values = {"strum": (0.25, 0.5, 0.5, 1), "funk": (0.25, 0.25, 0.5), "pluck": (0.5, 1), "pick": (0.25, 0.5)}[
            style
        ]
        top, short = rng.integers(1, 4), rng.uniform(0.4, 0.9)
        for count, (time, length) in enumerate(self.rhythm(values, rests=0.15)):
            strings = {
                "strum": list(range(rng.integers(0, 3), 6 - rng.integers(2))),
                "funk": list(range(top, min(6, top + rng.integers(2, 5)))),
                "pluck": [rng.integers(2)] * (count % 2) + [2, 3, 4] * (rng.random() < 0.7),
                "pick": [rng.integers(6)],
            }[style][:: 1 if count % 2 else -1]
            gap = log_uniform(rng, 0.002, 0.02 if style == "strum" else 0.008)
            level, muted = rng.normal(0, 3), style in ("funk", "strum") and rng.random() < 0.15
            hold = max(0.07, short * length) if style == "funk" else length * rng.choice((0.85, 1, 3, 3))
            for order, string in enumerate(strings):
                pitch = int(self.tones(time, _GUITAR_STRINGS[string] + fret, 0)[0])
                onset = time + order * gap
                if string in ringing:
                    ringing[string].offset = min(ringing[string].offset, onset - rng.uniform(0, 0.03))
                ringing[string] = Played(onset, onset + hold, pitch, level + rng.normal(0, 2.5), muted)
                notes.append(ringing[string])
        return self._loosen(notes, 0.002)

    def riff(self, low: int, high: int) -> list[Played]:
        """Power chords of two or three strings, or single notes, ringing or damped."""
        rng, notes = self.rng, []
        shape = ((0, 7), (0, 7), (0, 7, 12), (0, 7, 12), (0, 5), (0,), (0,))[rng.integers(7)]
        gap, ring = log_uniform(rng, 0.001, 0.012), rng.choice((0, 0, 0.04))
        for root in self.line(low, high, quickest=0.5):
            for order, up in enumerate(shape):
                level = root.level - order * rng.uniform(0, 2)
                notes.append(Played(root.onset + order * gap, root.offset + ring, root.pitch + up, level))
        return self._loosen(notes, 0.001)

    def pads(self, low: int, high: int, *, longest: float = 4) -> tuple[list[Played], list[Played]]:
        """Held chords within a compass, and a bass note under each."""
        rng, chords, roots = self.rng, [], []
        size, drop, held = rng.integers(2, 5), int(rng.integers(10, 34)), rng.choice((0.7, 0.9, 1.0))
        for time, length in self.rhythm((1, 2, 2, longest)):
            tones = self.tones(time, low, high)
            chord = tones[rng.integers(max(1, len(tones) - size + 1)) :][:size]
            chords += [Played(time, time + held * length, int(pitch), rng.normal(0, 1.5)) for pitch in chord]
            root = rng.choice(self.tones(time, max(24, low - drop), 0))
            roots.append(Played(time, time + held * length, int(root)))
        looseness = rng.choice((0.0005, 0.008))
        return self._loosen(chords, looseness), self._loosen(roots, looseness)

    def let_ring(self, notes: list[Played], seconds: float) -> list[Played]:
        """The notes undamped, each lasting so long or until it is struck again."""
        for note in notes:
            note.offset = note.onset + seconds
        return self._loosen(notes, 0.001)

    def in_octaves(self, notes: list[Played], share: float) -> list[Played]:
        """The notes, with a share of them doubled: the low ones below, and the rest above."""
        doubles = [
            Played(note.onset, note.offset, note.pitch + (12 if note.pitch > 48 else -12), note.level - softer)
            for note, softer in zip(notes, self.rng.normal(1, 3, len(notes)))
            if self.rng.random() < share
        ]
        return self._loosen(notes + doubles, 0.001)

    def _loosen(self, notes: list[Played], seconds: float) -> list[Played]:
        """Human timing that keeps legato joins, with a pitch never sounding twice at once."""
        shifts: dict[float, float] = {}
        latest: dict[int, Played] = {}
        kept = []
        for note in sorted(notes, key=lambda note: note.onset):
            onset = note.onset + shifts.setdefault(round(note.onset, 4), self.rng.normal(0, seconds))
            offset = note.offset + shifts.setdefault(round(note.offset, 4), self.rng.normal(0, seconds))
            note.onset, note.offset = max(0.0, onset), max(offset, onset + 0.05)
            before = latest.get(note.pitch)
            if (
                note.onset < self.seconds
                and 21 <= note.pitch <= 108
                and not (before and note.onset - before.onset < 0.065)
            ):
                if before:
                    before.offset = min(before.offset, note.onset)
                latest[note.pitch] = note
                kept.append(note)
        return kept

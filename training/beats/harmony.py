"""Chord progressions in the idioms of popular and classical music, in a known key."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

_MAJOR = """I V vi IV; I IV V V; I IV I V; I vi IV V; I IV; I V IV IV; I IV V IV; I V IV V; I I IV V; I IV vi V; I V
    I vi ii V; I iii IV V; I ii IV I; I ii; I I V V V V I I; I I IV I I I V V; I IV I V I IV V I; vi IV I V; IV I V vi
    IV V I vi; IV V I I; IV I V V; IV I; V IV I I; ii V I I; ii V I vi; I V vi iii IV I IV V; I V ii IV; I vi V IV
    I bVII IV I; I bVII IV IV; I bVII; I I bVII IV; I I7 IV iv I V I I; I III7 vi IV; I II7 IV I; I VI7 II7 V7; I vi
    I iii vi IV; I IV ii V; I I I IV; I bIII IV I; I7 IV7; I7; I7 I7 IV7 I7; I I II7 II7 ii V I V; iii vi ii V I I"""
_MINOR = """i bVI bIII bVII; i bVII bVI bVII; i bVII bVI V; i iv V i; i iv; i IV; i bVII; i bVI; i; i v; i iv v i
    i bIII bVII IV; i bIII bVII iv; i bVI iv V; i bVI bVII i; i i bVI bVII; i i iv V7; i V7 V7 i; i iv i V7
    i iv bVII bIII bVI iio V7 V7; iio V7 i i; bVI bVII i i; bVI iv i v; i bVII iv iv; i v bVI iv; i bIII iv bVI
    i bII; i i i bVII; i bVII bIII bVI; iv v i i; i i iv iv i i V7 i; i bIII IV bVI; i i bIII iv; i bVI bIII V"""
_CLASSICAL = {
    False: """I V V I; I I IV I V7 I V V; I IV V7 I; I ii V7 I; I V7 I V; I vi ii V; I I V7 V7 V7 V7 I I; IV I V7 I
        I V vi iii IV I V V; I I II7 V; I I7 IV ii V V7 I I; V7 I V7 I; I VI7 ii V7; I IV viio iii vi ii V7 I""",
    True: """i V V i; i iv V7 i; i iio V7 i; i V7 i V; i bVI iv V; i i V7 V7 V7 V7 i i; iv i V7 i; i bVII bIII V
        i iv bVII bIII bVI iio V7 i; i I7 iv V7""",
}
_BLUES = {False: "I I I I IV IV I I V IV I I", True: "i i i i iv iv i i V iv i i"}
_DEGREES = {"I": 0, "II": 2, "III": 4, "IV": 5, "V": 7, "VI": 9, "VII": 11}
_INTERVALS = {
    "": (0, 4, 7),
    "m": (0, 3, 7),
    "dim": (0, 3, 6),
    "7": (0, 4, 7, 10),
    "m7": (0, 3, 7, 10),
    "M7": (0, 4, 7, 11),
    "m7b5": (0, 3, 6, 10),
}
_NAMES = ("C", "Db", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")


@dataclass(frozen=True)
class Chord:
    root: int
    quality: str

    def __str__(self) -> str:
        return _NAMES[self.root] + self.quality

    @property
    def tones(self) -> list[int]:
        return [(self.root + interval) % 12 for interval in _INTERVALS[self.quality]]


@dataclass(frozen=True)
class Progression:
    halves: list[Chord]
    """The chord of each half of each bar."""
    metre: int
    tonic: int
    minor: bool
    bluesy: bool

    @property
    def key(self) -> int:
        return self.tonic + (12 if self.minor else 0)

    @property
    def bars(self) -> int:
        return len(self.halves) // 2

    def at(self, beat: float) -> Chord:
        return self.halves[int(2 * beat / self.metre) % len(self.halves)]

    def scale(self, beat: float) -> set[int]:
        """The key's pitch classes, altered to agree with the chord."""
        steps = (0, 2, 3, 5, 7, 8, 10) if self.minor else (0, 2, 4, 5, 7, 9, 11)
        scale, tones = {(self.tonic + step) % 12 for step in steps}, set(self.at(beat).tones)
        for tone in tones - scale:
            lowered = (tone - self.tonic) % 12 in ((1,) if self.minor else (3, 8, 10))
            scale.discard((tone + (1 if lowered else -1)) % 12)
        return scale | tones


def progression(rng: Generator, bars: int, metre: int, *, classical: bool = False, jazzy: bool = False) -> Progression:
    """Sections of about eight bars, each of which repeats one idiom."""
    minor, tonic = bool(rng.random() < 0.38), int(rng.integers(12))
    blues = not classical and rng.random() < (0.05 if minor else 0.16)
    idioms = re.split(r"[;\n]", _CLASSICAL[minor] if classical else _MINOR if minor else _MAJOR)
    sevenths = jazzy or rng.random() < (0.6 if blues else 0.15)
    halves: list[Chord] = []
    while len(halves) < 2 * bars:
        numerals = (_BLUES[minor] if blues else idioms[rng.integers(len(idioms))]).split()
        chords = [_chord(numeral, tonic, minor, sevenths, blues) for numeral in numerals]
        each = 2 if blues else rng.choice((1, 2, 4), p=(0.22, 0.6, 0.18) if metre == 4 else (0, 0.68, 0.32))
        section = [chord for chord in chords for _ in range(each)]
        for bar in range(len(section) // 2 if metre == 4 and not blues else 0):
            if rng.random() < 0.1:  # a passing chord
                section[2 * bar + 1] = chords[rng.integers(len(chords))]
        halves += section * int(np.ceil(rng.choice((8, 16, 16, 32)) / len(section)))
    return Progression(halves[: 2 * bars], metre, tonic, minor, blues or (not classical and rng.random() < 0.1))


def _chord(numeral: str, tonic: int, minor: bool, sevenths: bool, blues: bool) -> Chord:
    flat, degree, suffix = re.fullmatch(r"(b?)([IViv]+)([7o]?)", numeral).groups()
    step = _DEGREES[degree.upper()] - len(flat)
    quality = "dim" if suffix == "o" else suffix if degree.isupper() else "m"
    if sevenths:
        dominant = blues or step in (7, 10) or (minor and step == 5)
        quality = {"": "7" if dominant else "M7", "m": "m7", "dim": "m7b5"}.get(quality, quality)
    return Chord((tonic + step) % 12, quality)

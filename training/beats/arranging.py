"""Choose or compose a piece, decide who plays it, and give it a player's timing."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from ..music.grooves import Groove, programmed
from . import parts
from .harmony import progression
from .pieces import DRUMS, NO_KEY, VOICE, Piece, notes_of

KINDS = {
    "styles": 0.29,
    "band": 0.21,
    "soundtracks": 0.11,
    "accompanist": 0.13,
    "soloist": 0.08,
    "scores": 0.11,
    "tunes": 0.03,
    "free": 0.04,
}
"""The share of each in the corpus. Free music has no pulse."""

_PIANOS, _GUITARS = (0, 0, 0, 0, 1, 4), (24, 25, 25, 25, 26, 27)
_BARS = 24


@dataclass(frozen=True)
class Take:
    """A piece as it is played. Its notes' `beat` and `length` are in seconds."""

    notes: np.ndarray
    beats: np.ndarray
    places: np.ndarray
    """Each beat's place in its bar, from 0."""
    piece: Piece
    produced: bool
    """Whether it is a band's record, rather than somebody in a room."""


def take(rng: Generator, kind: str, shelves: dict[str, list[Piece]], grooves: list[Groove], seconds: float) -> Take:
    if kind == "band":
        piece = _band(rng, grooves)
    elif kind in ("accompanist", "soloist"):
        piece = _alone(rng, kind == "soloist")
    else:
        shelf = shelves[rng.choice(("styles", "scores", "tunes")) if kind == "free" else kind]
        piece = _rescored(rng, shelf[rng.integers(len(shelf))], kind)
    produced = len(np.unique(piece.notes["program"])) > 2 or DRUMS in piece.notes["program"]
    if produced and kind != "scores":
        freedom = rng.choice((0, 0.012, 0.03), p=(0.5, 0.4, 0.1))
    else:
        freedom = rng.choice((0.01, 0.04, 0.08) if kind == "scores" else (0, 0.015, 0.05), p=(0.4, 0.42, 0.18))
    played = _played(rng, _transposed(rng, piece), seconds, freedom, produced)
    return _unmeasured(rng, played) if kind == "free" else played


def _band(rng: Generator, grooves: list[Groove]) -> Piece:
    """Parts of our own over a real drummer, or over a drum machine."""
    weights = np.sqrt([groove.bars for groove in grooves])
    groove = grooves[rng.choice(len(grooves), p=weights / weights.sum())]
    if rng.random() < 0.3:
        groove = programmed(rng, 3 if rng.random() < 0.15 else 4)
    metre, tempo = groove.metre, float(np.clip(60 / groove.beat, 62, 190))
    strokes, length = groove.strokes.copy(), groove.bars * metre
    strokes["beat"] -= metre * rng.integers(max(1, groove.bars - _BARS))
    rows = [(beat + lap, 1, key, v) for lap in range(0, _BARS * metre, length) for beat, key, v in strokes.tolist()]
    drums = notes_of([row for row in rows if -0.1 < row[0] < _BARS * metre], DRUMS)
    fractions = drums["beat"] % 1
    swung = np.sum(np.abs(fractions - 0.67) < 0.05) > np.sum(np.abs(fractions - 0.5) < 0.07)
    division = 3 if swung else 4 if tempo < rng.normal(112, 15) else 2
    chords, syncopation = progression(rng, _BARS, metre, jazzy=groove.style == "jazz"), rng.uniform(0.03, 0.4)
    kicks = drums["beat"][drums["pitch"] == 36] if rng.random() < 0.35 else None
    players = [
        (0.92, parts.bass(rng, chords, division, syncopation, kicks=kicks), range(32, 40)),
        (0.4, parts.comping(rng, chords, division, syncopation, power=True), (29, 30)),
        (0.6, parts.comping(rng, chords, division, syncopation), (*_PIANOS, *_GUITARS, 7, 16, 28, 61, 81)),
        (0.25, parts.figuration(rng, chords, division), (*_PIANOS, *_GUITARS, 80, 84)),
        (0.4, parts.pad(rng, chords), (16, 18, 48, 49, 50, 52, 88, 89, 90)),
        (0.85, parts.melody(rng, chords, division, syncopation), (VOICE,) * 7 + (29, 65, 81)),
    ]
    notes = [notes_of(rows, rng.choice(programs)) for odds, rows, programs in players if rng.random() < odds]
    if not notes or rng.random() < 0.03:
        return Piece(drums, metre, False, tempo)
    return Piece(np.concatenate([*notes, drums] if rng.random() < 0.9 else notes), metre, False, tempo, chords.key)


def _alone(rng: Generator, single_line: bool) -> Piece:
    """One guitar or piano, perhaps with a singer; or a single line."""
    metres = ((4, False), (3, False), (2, False), (2, True))
    metre, compound = metres[rng.choice(4, p=(0.76, 0.14, 0.03, 0.07) if single_line else (0.56, 0.24, 0.08, 0.12))]
    tempo = float(np.clip(rng.lognormal(np.log(70 if compound else 114), 0.24), 52, 190))
    classical = rng.random() < (0.1 if single_line else 0.7 if metre == 2 else 0.25)
    swung = not classical and rng.random() < 0.15
    division = 3 if compound or swung else 4 if tempo < rng.normal(105, 18) else 2
    syncopation = 0 if classical or rng.random() < 0.15 else rng.uniform(0.05, 0.2 if compound else 0.45)
    chords, guitar = progression(rng, _BARS, metre, classical=classical), not classical and rng.random() < 0.7
    program = rng.choice(_GUITARS if guitar else _PIANOS)
    improvised = single_line and guitar and rng.random() < 0.75
    tune = notes_of(parts.melody(rng, chords, division, syncopation, improvised=improvised), program)
    if single_line:
        tune["pitch"] -= rng.choice((0, 12))
        tune["program"] = program if improvised else rng.choice((VOICE, VOICE, program, rng.choice((40, 56, 65, 73))))
        return Piece(tune, metre, compound, tempo, chords.key)
    strummed = rng.random() < (0.75 if guitar else 0.15 if classical else 0.5)
    rows = parts.comping(rng, chords, division, syncopation) if strummed else parts.figuration(rng, chords, division)
    notes = [notes_of(rows, program)]
    if rng.random() < (0.4 if guitar else 0.85):
        sung = rng.random() < (0.8 if guitar else 0.25)
        tune["program"], tune["pitch"] = VOICE if sung else program, tune["pitch"] + (0 if sung else 12)
        notes.append(tune)
    return Piece(np.concatenate(notes), metre, compound, tempo, chords.key)


def _rescored(rng: Generator, piece: Piece, kind: str) -> Piece:
    notes, tempo = piece.notes.copy(), piece.tempo * rng.lognormal(0, 0.07 if kind == "soundtracks" else 0.13)
    pitched = notes["program"] != DRUMS
    if kind == "scores":
        notes["program"] = rng.choice((0, 19, 24, 40, 48, 52, 71), p=(0.7, 0.04, 0.08, 0.06, 0.06, 0.03, 0.03))
        notes["length"] *= rng.choice((0.7, 1, 1.5))
        downbeat, on_beat = notes["beat"] % piece.metre == 0, notes["beat"] % 1 == 0
        notes["velocity"] += (rng.uniform(0, 8) * (1.0 * downbeat + on_beat)).astype(np.int16)
    elif kind == "tunes":
        notes["program"] = rng.choice((0, 21, 25, 40, 73, VOICE))
        notes["pitch"] -= rng.choice((0, 12))
        notes["velocity"] += (rng.uniform(0, 14) * (notes["beat"] % 1 < 0.02)).astype(np.int16)
    elif rng.random() < 0.2 and pitched.sum() > 60:  # a reduction for one player
        notes = notes[pitched & ~np.isin(notes["program"], (*range(48, 55), *range(88, 128)))]
        notes["program"] = rng.choice(_PIANOS + _GUITARS)
        notes["pitch"] += np.where(notes["pitch"] < 40, 12, 0).astype(np.int16)
    elif rng.random() < 0.12:
        notes = notes[pitched]
    return replace(piece, notes=notes if len(notes) > 30 else piece.notes, tempo=tempo)


def _transposed(rng: Generator, piece: Piece) -> Piece:
    notes, shift = piece.notes.copy(), int(rng.integers(-4, 5))
    notes["pitch"][notes["program"] != DRUMS] += shift
    key = NO_KEY if piece.key == NO_KEY else piece.key // 12 * 12 + (piece.key + shift) % 12
    return replace(piece, notes=notes, key=key)


def _played(rng: Generator, piece: Piece, seconds: float, freedom: float, produced: bool) -> Take:
    """`freedom` is how far the tempo strays, as a share of itself."""
    count = int(piece.beats) + 3
    wander = gaussian_filter1d(rng.standard_normal(count), 4) * 3.8 + 0.4 * rng.standard_normal(count)
    phrase_ends = (np.arange(count) % (4 * piece.metre) / (4 * piece.metre)) ** 6 * rng.uniform(0, 4)
    trend = np.linspace(-1, 1, count) * rng.normal(0, 0.15 if freedom and rng.random() < 0.1 else 0)
    beats = np.cumsum(60 / piece.tempo * np.exp(freedom * (wander + phrase_ends) + trend))
    from_the_top = rng.random() < 0.25
    beats -= beats[0] - rng.uniform(0, 1) ** 3 * 2 if from_the_top else rng.uniform(1, max(4, beats[-1] - seconds))

    notes = piece.notes[(piece.notes["beat"] > -0.2) & _sections(rng, piece)]
    starts = np.interp(notes["beat"], np.arange(count), beats)
    notes["length"] = np.interp(notes["beat"] + notes["length"], np.arange(count), beats) - starts
    looseness = rng.uniform(0, 0.012) if produced else rng.uniform(0.005, 0.022)
    sung = notes["program"] == VOICE
    moments = np.unique(np.round(notes["beat"] * 12) + 0.5 * sung, return_inverse=True)[1]
    together = rng.normal(0, looseness, len(notes))[moments] + rng.normal(0, looseness / 3, len(notes))
    notes["beat"] = starts + together + sung * rng.normal(0, 0.02, len(notes))
    swell = np.interp(starts, beats[::4], rng.normal(0, 7, len(beats[::4]))) + rng.normal(0, 6, len(notes))[moments]
    notes["velocity"] = np.clip(notes["velocity"] + swell + rng.normal(0, 4, len(notes)), 10, 127)
    heard = (beats >= 0) & (beats < seconds)
    notes = notes[(notes["beat"] > -2) & (notes["beat"] < seconds)]
    return Take(notes, beats[heard], (np.arange(count) % piece.metre)[heard], piece, produced)


def _sections(rng: Generator, piece: Piece) -> np.ndarray:
    """Which notes are played: in a band, some players sit out some phrases."""
    programs, playing = np.unique(piece.notes["program"]), np.ones(len(piece.notes), bool)
    phrases = ((piece.notes["beat"] + 0.2) // (4 * piece.metre)).astype(int)
    for program in rng.permutation(programs)[2:]:
        if rng.random() < 0.3:
            playing &= (piece.notes["program"] != program) | (rng.random(phrases.max() + 1) < 0.6)[phrases]
    return playing


def _unmeasured(rng: Generator, played: Take) -> Take:
    """The same chords, each after a wait of its own."""
    notes = played.notes.copy()
    moments = np.unique(np.round(notes["beat"] / 0.15), return_inverse=True)[1]
    waits = rng.lognormal(np.log(rng.uniform(0.2, 2)), rng.uniform(0.45, 0.9), len(notes)) + 0.05
    notes["beat"] = (np.cumsum(waits) - waits[0])[moments]
    notes["length"] = waits[np.minimum(moments + 1, len(waits) - 1)] * rng.uniform(0.6, 2.5)
    return Take(notes, np.zeros(0), np.zeros(0, int), replace(played.piece, key=NO_KEY), False)

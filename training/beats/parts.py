"""Melodies, bass lines and accompaniments over a progression, whose rhythms lean on the metre as players' do."""

import numpy as np
from numpy.random import Generator

from .harmony import Chord, Progression

Rows = list[tuple[float, float, int, float]]
"""Each note's beat, length, pitch and velocity."""

_FIGURES = {
    "bossa nova": ("x.x..x.x.x..x.x.", "x..x..x...x..x..", ".x.x..x.x.x..x.x", "x.x..x.x.x.x..x.", "..x..x.x..x..x.x"),
    "pushed": ("x..x....x..x....", "...x...x...x...x", "x..x..x.x..x..x.", "x..x...x...x.x..", "x.x..x.x.x.x.x.x"),
    "strummed": ("x.xx.xxxx.xx.xxx", "x.xx.xx.x.xx.xx.", "x.xx.xxx.xxx.xxx", "x.xxx.xxx.xxx.xx"),
    "off the beat": ("..x...x...x...x.", "..xx..xx..xx..xx", ".x.x.x.x.x.x.x.x"),
}
"""Accompanists' stock rhythms in four, as two bars of eighths or one of sixteenths."""


def rhythm(rng: Generator, metre: int, bars: int, parts: int, density: float, syncopation: float) -> np.ndarray:
    """Onsets in beats, with `parts` places to the beat. Some come a place or two before a strong beat, not on it."""
    places = np.arange(bars * metre * parts)
    odds = np.full(len(places), -2.3 if parts >= 4 else -1.0)
    if parts == 3:
        odds[places % 3 == 1] = rng.choice((-1.2, -3.5))
    if parts >= 4:
        odds[places % 2 == 0] = -0.7
    odds[places % parts == 0] = 0.5
    odds[places % (parts * 2 if metre == 4 else parts * metre) == 0] = 1.2
    odds[places % (parts * metre) == 0] = 2.6
    struck = rng.random(len(places)) < 1 / (1 + np.exp(-odds - density))
    for place in places[parts::parts]:
        if struck[place] and rng.random() < syncopation * (0.6 if place % (parts * metre) == 0 else 1):
            early = place - (2 if parts == 4 and rng.random() < 0.6 else 1)
            struck[early], struck[early + 1 : place + 1] = True, False
    return places[struck] / parts if struck.any() else np.zeros(1)


def melody(rng: Generator, chords: Progression, parts: int, syncopation: float, *, improvised: bool = False) -> Rows:
    """Phrases that end on a long note or a rest, and return with their rhythm and contour unless `improvised`."""
    bars = int(rng.choice((2, 4), p=(0.7, 0.3) if chords.metre == 4 else (0.3, 0.7)))
    span, centre, density = bars * chords.metre, int(rng.integers(58, 74)), rng.normal(0.5 if improvised else 0.1, 0.9)
    legato, accent = rng.choice((0.6, 0.9, 1.0, 1.0)), rng.uniform(0, 12)
    pentatonic = chords.bluesy or (syncopation > 0 and rng.random() < 0.4)
    blue = pentatonic and (chords.minor or (chords.bluesy and rng.random() < 0.5))
    motifs, rows, pitch = [], [], centre
    for start in range(0, chords.bars * chords.metre, span):
        if improvised or len(motifs) < 2 or rng.random() < 0.15:
            onsets = rhythm(rng, chords.metre, bars, parts, density + rng.normal(0, 0.7), syncopation)
            late = rng.choice((0, 0.3, 0.9), p=(0.5, 0.3, 0.2)) if syncopation else 0
            last = span - rng.choice((1, 2, chords.metre, chords.metre - 1)) + 0.01
            pickup = onsets[onsets >= span - 1] - span if rng.random() < 0.5 else []
            onsets = np.r_[pickup, onsets[(onsets >= late) & (onsets <= last)]]
            motifs.append((onsets, np.cumsum(rng.choice((-5, -3, -2, -2, 0, 2, 2, 3, 5), len(onsets)))))
            onsets, contour = motifs[-1]
        else:
            onsets, contour = motifs[rng.integers(len(motifs))]
        home = (pitch + centre) // 2
        lengths = np.diff(onsets, append=onsets[-1:] + rng.choice((1, 1, 2)))
        for number, (onset, length, step) in enumerate(zip(onsets, lengths, contour)):
            beat, ending = start + onset, number == len(onsets) - 1
            allowed = chords.scale(beat)
            if pentatonic:
                allowed = {(chords.tonic + n) % 12 for n in ((0, 3, 5, 7, 10) if blue else (0, 2, 4, 7, 9))}
            if (ending or length >= 1 or onset % 1 == 0) and rng.random() < (0.5 if pentatonic else 0.8):
                allowed = set(chords.at(beat + min(length / 2, 0.5)).tones)
            if ending and chords.tonic in chords.at(beat + 0.5).tones and rng.random() < 0.5:
                allowed = {chords.tonic}
            pitch = _nearest(home + np.clip(step, -9, 9) + rng.uniform(-0.5, 0.5), allowed)
            rows.append((beat, length * legato, pitch, 80 + accent * (min(length, 1.5) - 0.5 + (onset % 1 == 0) / 2)))
    return rows


def comping(rng: Generator, chords: Progression, parts: int, syncopation: float, *, power: bool = False) -> Rows:
    """Strummed or struck chords in a repeating rhythm, which may take the next bar's chord early."""
    bars = int(rng.choice((1, 2)))
    pattern = rhythm(rng, chords.metre, bars, parts, rng.normal(0.8, 1.3), syncopation)
    if syncopation and chords.metre == 4 and rng.random() < 0.4:
        bars, pattern = _stock_figure(rng, parts)
    onsets = _repeated(rng, pattern, bars, chords)
    low, strum, accent = int(rng.integers(40, 56)), rng.choice((0, 0.008, 0.02)), rng.uniform(0, 15)
    longest, thumb = rng.choice((0.25, 0.5, 4, 4, 4)), not power and rng.random() < 0.4
    backbeat, rows = syncopation > 0 and rng.random() < 0.5, []
    leaning = rng.choice((0, 10, 20)) if syncopation else 0
    for onset, length in zip(onsets, np.diff(onsets, append=onsets[-1] + 1)):
        pushed = length > 0.5 and onset % 1 > 0
        chord = chords.at(onset + (0.5 if pushed else 0))
        root = 40 + (chord.root - 40) % 12
        pitches = [root, root + 7, root + 12] if power else [root, *_voicing(chord, low + 8)]
        strong = onset % (2 if chords.metre == 4 else chords.metre) == 0
        if thumb:
            pitches = pitches[1:]
        elif onset % 1 and strum and not (pushed and leaning):
            pitches = pitches[:0:-1]  # an upstroke
        velocity = 72 + accent * ((onset % 1 == 0) + (onset % 2 == 1 if backbeat else strong)) + leaning * pushed
        rows += [(onset + (n - 1) * strum, min(length, longest), pitch, velocity) for n, pitch in enumerate(pitches)]
    if syncopation and strum and rng.random() < 0.25:  # the hand keeps moving, over damped strings
        idle = np.setdiff1d(np.arange(chords.bars * chords.metre * parts), np.round(onsets * parts)) / parts
        rows += [(beat, 0.02, pitch, 55) for beat in idle for pitch in rng.integers(50, 70, 2)]
    return rows + (bass(rng, chords, parts, 0, lowest=40, plain=True) if thumb else [])


def _stock_figure(rng: Generator, parts: int) -> tuple[int, np.ndarray]:
    """Its length in bars, and its onsets in beats. They swing if the beat has three parts."""
    figure = rng.choice([figure for family in _FIGURES.values() for figure in family])
    places = np.flatnonzero([mark == "x" for mark in figure])
    if parts == 4 and rng.random() < 0.7:
        return 1, places / 4
    return 2, places // 2 + places % 2 * (2 / 3 if parts == 3 else 1 / 2)


def figuration(rng: Generator, chords: Progression, parts: int) -> Rows:
    """Broken chords, or a bass note with chords after it: a pianist's left hand, or finger picking."""
    parts = int(rng.choice((1, parts, parts, parts))) if parts != 3 else 3
    cycle = parts * int(rng.choice((chords.metre, 2, 1) if chords.metre == 4 and parts > 1 else (chords.metre,)))
    if chords.metre == 4 and parts == 1:
        cycle = int(rng.choice((2, 4)))
    shape = rng.choice(("alberti", "rising", "arch", "picked", "vamp", "vamp"))
    order = {
        "alberti": [0, *([2, 1] * cycle)],
        "rising": [0, *([1, 2, 3] * cycle)],
        "arch": [0, 1, 2, 3, 4, 3, 2, 1] * cycle,
        "picked": [0, *rng.integers(1, 5, cycle)],
    }.get(shape)
    low, pedal, accent, rows = int(rng.integers(36, 52)), rng.random() < 0.55, rng.uniform(0, 14), []
    for place in range(chords.bars * chords.metre * parts):
        beat, step = place / parts, place % cycle
        chord = chords.at(beat)
        root = low + (chord.root - low) % 12
        tones = [root, *_voicing(chord, max(root + 1, 48))]
        tones += [tone + 12 for tone in tones[1:]]
        pitches = [tones[order[step]]] if order else tones[1:4] if step else [root - (12 if root > 44 else 0)]
        length = (cycle - step) / parts if pedal else 0.85 / parts
        rows += [(beat, length, pitch, 62 + accent * (step == 0)) for pitch in pitches]
    return rows


def bass(
    rng: Generator,
    chords: Progression,
    parts: int,
    syncopation: float,
    *,
    kicks: np.ndarray | None = None,
    lowest: int = 28,
    plain: bool = False,
) -> Rows:
    """Roots on the changes, and a riff, a walk, or the bass drum's rhythm between them."""
    bars, total = int(rng.choice((1, 2))), chords.bars * chords.metre
    pattern = rhythm(rng, chords.metre, bars, parts, rng.normal(0, 1.3), syncopation)
    if plain or rng.random() < 0.25:
        pattern = np.arange(0, bars * chords.metre, rng.choice((1, 2, 2)) if chords.metre == 4 else chords.metre)
    onsets = _repeated(rng, pattern, bars, chords)
    if kicks is not None and len(kicks) > 4:
        onsets = np.unique(np.round(kicks * parts) / parts)
    blue_third = 3 if chords.minor or chords.bluesy else 7
    riff = rng.choice((0, 0, 0, 7, 7, 12, -5, blue_third, 10 if chords.bluesy else 5), bars * chords.metre * parts)
    riff *= rng.random() < 0.55
    legato, rows, before = rng.choice((0.5, 0.9, 1.0)), [], None
    for onset, length in zip(onsets, np.diff(onsets, append=total + 1)):
        chord = chords.at(onset + (0.5 if length > 0.5 and onset % 1 else 0))
        settled = chord == before and onset % (bars * chords.metre)
        step = riff[round(onset * parts) % len(riff)] if settled else 0
        rows.append((onset, min(length, 4) * legato, lowest + (chord.root - lowest) % 12 + step, 88))
        before = chord
    return rows


def pad(rng: Generator, chords: Progression) -> Rows:
    """Each chord, held until the next."""
    low, half = int(rng.integers(50, 64)), chords.metre / 2
    changes = [n for n, chord in enumerate(chords.halves) if n % 4 == 0 or chord != chords.halves[n - 1]]
    spans = zip(changes, [*changes[1:], len(chords.halves)])
    return [(a * half, (b - a) * half, pitch, 60) for a, b in spans for pitch in _voicing(chords.halves[a], low)]


def _repeated(rng: Generator, pattern: np.ndarray, bars: int, chords: Progression) -> np.ndarray:
    onsets = np.concatenate([start + pattern for start in range(0, chords.bars * chords.metre, bars * chords.metre)])
    return onsets[(rng.random(len(onsets)) > rng.choice((0, 0.05, 0.15))) | (onsets == onsets[0])]


def _voicing(chord: Chord, low: int) -> list[int]:
    return sorted(low + (tone - low) % 12 for tone in chord.tones)


def _nearest(pitch: float, classes: set[int]) -> int:
    return min((tone + 12 * round((pitch - tone) / 12) for tone in classes), key=lambda other: abs(other - pitch))

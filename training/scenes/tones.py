"""Bare electronic tones, as from a signal generator: exact timing, dead silences, and instant vibrato."""

import numpy as np
from numpy.random import Generator
from sostenuto.core.pitch import HIGHEST, to_hz

from ..music.scores import Piece, Played, log_uniform
from ..sounds import rooms
from .ensembles import Part


def _spectrum(rng: Generator) -> np.ndarray:
    if rng.random() < 0.3:  # a square, pulse, triangle or sawtooth wave
        h, width = np.arange(1, 41), rng.choice((0.5, 0.5, 0.25, 0.125, 1e-3))
        levels = np.abs(np.sin(np.pi * h * width)) / h if width > 1e-3 else 1 / h
        levels = levels / h ** (rng.random() < 0.15)
        return levels / np.linalg.norm(levels)
    h = np.arange(1, rng.choice((1, 3, 4, 5, 6, 6, 6, 8, 8, 10, 14, 20)) + 1)
    levels = h ** -rng.uniform(0.6, 1.7) if rng.random() < 0.7 else rng.uniform(0.45, 0.85) ** h
    levels = levels * 10 ** (rng.normal(0, rng.choice((0, 0, 2, 6)), len(h)) / 20)
    levels[1::2] *= 0.05 if rng.random() < 0.15 else 1
    levels[0] *= log_uniform(rng, 0.02, 0.4) if len(h) > 3 and rng.random() < 0.25 else 1
    return levels / np.linalg.norm(levels)


def _score(rng: Generator, kind: str, seconds: float) -> list[Played]:
    piece, low = Piece(rng, seconds), int(rng.integers(26, 90))
    if kind == "line":
        return piece.line(min(low, 80), min(low, 80) + 20)
    if kind == "over_bass":
        chords, roots = piece.pads(*np.clip(low, 52, 72) + np.array((0, 16)))
        louder = rng.uniform(0, 20)
        return chords + [Played(root.onset, root.offset, root.pitch, louder) for root in roots]
    if kind == "keyboard":
        return piece.keyboard(36, 96, pedal=False)
    notes, time = [], piece.start
    while time < seconds - 0.1:
        pitch = low + int(rng.integers(14))
        if kind == "repeats":
            period = log_uniform(rng, 0.075, 0.3)
            gap, count = rng.uniform(0, 0.45) * period, rng.integers(2, 10)
            notes += [Played(time + i * period, time + (i + 1) * period - gap, pitch) for i in range(count)]
        else:
            shapes = (
                (0,),
                (0, 12),
                (0, 12),
                (0, 12),
                (0, 7),
                (0, 4, 7),
                (0, 3, 7, 12),
                (0, 1),
                (0, 2),
                (0, 19),
                (0, 7, 16),
            )
            length = log_uniform(rng, 0.5, 3) if kind in ("vibrato", "bends") else log_uniform(rng, 0.028, 1)
            notes += [Played(time, time + length, pitch + up) for up in shapes[rng.integers(11) * (kind == "chords")]]
        time = notes[-1].offset + rng.choice((0, 1, 1, 1)) * log_uniform(rng, 0.03, 0.5)
    return [note for note in notes if note.onset < seconds and note.pitch <= HIGHEST]


def _bend(rng: Generator, note: Played, time: np.ndarray, curve: np.ndarray) -> Played:
    """Move `curve` to a near pitch, slowly or at once, and return the note that it arrives at."""
    middle, step = rng.uniform(0.3, 0.7) * time[-1], int(rng.choice((-2, -1, 1, 2)))
    width = min(log_uniform(rng, 0.08, 0.6), 0.5 * time[-1]) if rng.random() < 0.7 else log_uniform(rng, 0.001, 0.03)
    curve += step * np.clip((time - middle) / width + 0.5, 0, 1)
    return Played(note.onset + middle, note.offset, note.pitch + step, glided=width > 0.07)


def scene(rng: Generator, seconds: float, rate: int) -> tuple[np.ndarray, list[Part]]:
    kind = rng.choice(
        (
            "line",
            "line",
            "keyboard",
            "over_bass",
            "repeats",
            "chords",
            "chords",
            "singles",
            "singles",
            "vibrato",
            "bends",
        )
    )
    notes, levels, out = _score(rng, kind, seconds), _spectrum(rng), np.zeros(round((seconds + 6) * rate), np.float32)
    attack, release = log_uniform(rng, 0.001, 0.04), log_uniform(rng, 0.002, 0.05)
    decay = log_uniform(rng, 0.5, 8) * (rng.random() < (0.1 if kind == "vibrato" else 0.45))
    tuning = rng.uniform(-0.5, 0.5) * (rng.random() < (0.1 if kind == "vibrato" else 0.35))
    phases = rng.uniform(0, 6.3, len(levels)) * (rng.random() < 0.4)
    for note in list(notes):
        time = np.arange(round(min(note.offset - note.onset, 5) * rate)) / rate
        curve = np.full(len(time), note.pitch + tuning)
        if kind == "vibrato":
            swing = np.sin(2 * np.pi * rng.uniform(4, 7.5) * time + rng.uniform(0, 6.3) * (rng.random() < 0.3))
            curve += rng.uniform(0.25, 1.1) * swing * np.minimum(1, time / rng.choice((1e-6, 1e-6, 1e-6, 0.3)))
        bent = _bend(rng, note, time, curve) if kind == "bends" and note.pitch < HIGHEST - 1 else None
        phase = (2 * np.pi * np.cumsum(to_hz(curve)) / rate).astype(np.float32)
        audible = levels[: int(0.47 * rate / to_hz(note.pitch))].tolist()
        wave = sum(
            level * np.sin((h + 1) * phase + float(phases[h])) for h, level in enumerate(audible) if level > 1e-6
        )
        shape = np.minimum(1, np.minimum(time / attack, (time[-1] - time) / release)) * np.exp(-decay * time)
        out[round(note.onset * rate) :][: len(time)] += wave * shape * 10 ** (rng.normal(note.level, 2) / 20)
        note.offset = min(note.offset, note.onset + 6 / (decay + 1.2e-9))
        if bent and bent.onset < min(note.offset - 0.1, seconds):
            bent.offset, note.offset = note.offset, bent.onset
            notes.append(bent)
    out = out[: round(seconds * rate)] / np.abs(out).max()
    noise = rooms.hiss(rng, len(out)) * 10 ** (rng.uniform(-80, -30) / 20) * (rng.random() < 0.4)
    return ((out + noise) * log_uniform(rng, 0.02, 0.9)).astype(np.float32), [Part("other", notes, out)]

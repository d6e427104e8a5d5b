"""An ensemble as a microphone would have it: balanced, in a room, over noises, through a phone or a codec."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

from ..music.scores import log_uniform
from ..sounds import devices, rooms
from ..sounds.bank import RATE
from .ensembles import Arranger, Part
from .library import Library

KINDS = {
    "solo": 0.16,
    "voice": 0.165,
    "chorale": 0.1,
    "duet": 0.06,
    "keyboard": 0.13,
    "sparse": 0.025,
    "guitar": 0.085,
    "amplified": 0.05,
    "synth": 0.08,
    "over_bass": 0.05,
    "band": 0.03,
    "stem": 0.02,
    "kit": 0.025,
    "noises": 0.02,
}
"""The `Arranger`'s kinds of scene, and their shares."""

AMBIGUOUS = {"amplified": 0.22, "mallets": 0.2, "over_bass": 0.24, "fills": 0.14, "synth": 0.06, "keyboard": 0.14}
"""The kinds in which a partial is most easily taken for a note, or a note for a partial."""

ACOUSTIC = {"chorale": 0.17, "counterpoint": 0.14, "duet": 0.04, "pianist": 0.24, "keyboard": 0.04, "guitar": 0.06}
ACOUSTIC |= {"amateur": 0.26, "over_bass": 0.04, "fills": 0.01}
"""The kinds in which a note is most easily missed: inner voices, soft octaves and repeats."""

NAMED = {"anyone": 0.82, "duet": 0.09, "chorale": 0.09}
"""The kinds in a medley."""

_MEDLEY_SECONDS = 2.7
_OFTEN_BARE = ("amplified", "synth", "over_bass", "mallets", "fills")


def balance(rng: Generator, parts: list[Part], rate: int, *, bare: float = 0.07) -> None:
    """Bring the parts to `rate` and to their levels, each through its own microphone in one room.

    With the odds `bare` there is neither microphone nor room.
    """
    reverb, direct, place = log_uniform(rng, 0.2, 2.2), rng.uniform(-3, 18), rng.random()
    spread = rng.choice((2.0, 2.0, 2.5, 5.0))
    for part in parts:
        audio = resample_poly(part.audio, rate, RATE).astype(np.float32)
        if place > bare:
            nearer = {"drums": 6, "voice": 9}.get(part.instrument, 0)
            room = rooms.impulse_response(rng, rate, reverb, direct + nearer) if place > bare + 0.13 else None
            audio = rooms.place(rng, audio, rate, room, rng.uniform(1, 4.5))
        part.audio = audio * np.float32(10 ** (rng.normal(part.level, spread) / 20) / (audio.std() + 1e-9))


def record(rng: Generator, parts: list[Part], count: int, rate: int) -> np.ndarray:
    """The balanced parts' sum with the noises of a real take, at a random level."""
    audio = sum((part.audio for part in parts), np.zeros(count, np.float32))
    if parts and rng.random() < 0.3:
        audio *= 10 ** (np.interp(np.arange(count), np.linspace(0, count, 5), rng.normal(0, 5, 5)) / 20).astype("f4")
    if rng.random() < 0.8:
        audio += rooms.hiss(rng, count) * 10 ** (rng.uniform(-60, -15) / 20)
    if rng.random() < (0.15 if parts else 0.6):
        audio += rooms.hum(rng, count, rate) * 10 ** (rng.uniform(-50, -20) / 20)
    if rng.random() < (0.6 if count > 15 * rate else 0.25):
        audio += rooms.rumble(rng, count, rate) * 10 ** (rng.uniform(-40, 3) / 20)
    if rng.random() < 0.3:
        audio += rooms.knocks(rng, count, rate) * log_uniform(rng, 0.1, 5)
    if rng.random() < 0.06:
        audio = resample_poly(resample_poly(audio, 1, 2), 2, 1)[:count]
    if rng.random() < 0.05:
        audio = np.clip(audio, -2.5 * audio.std(), 2.5 * audio.std())
    low = any(note.pitch < 40 for part in parts for note in part.notes)
    if not low and rng.random() < (0.35 if [part.instrument for part in parts] == ["voice"] else 0.08):
        audio = devices.phone(rng, audio, rate)
    audio = (audio * (log_uniform(rng, 0.02, 0.9) / (np.abs(audio).max() + 1e-9))).astype(np.float32)
    return devices.codec(rng, audio, rate) if rng.random() < 0.12 else audio


def _pause(rng: Generator, parts: list[Part], seconds: float) -> None:
    """The players stop for a long while, and the room goes on."""
    start = rng.uniform(1, seconds / 2)
    end = start + rng.uniform(3, seconds / 2)
    for part in parts:
        resumed = min((note.onset for note in part.notes if note.onset > end), default=end)
        held_over = max((note.offset for note in part.notes if note.onset < resumed), default=0) > resumed + 0.05
        resumed = seconds + 1 if held_over else resumed
        edges = np.array((start - 0.05, start, resumed - 0.02, resumed)) * RATE
        part.audio = part.audio * np.interp(np.arange(len(part.audio)), edges, (1, 0, 0, 1)).astype(np.float32)
        before = [replace(note, offset=min(note.offset, start)) for note in part.notes if note.onset < start - 0.03]
        part.notes = before + [note for note in part.notes if note.onset >= resumed]


def draw_kind(rng: Generator, shares: dict[str, float]) -> str:
    return rng.choice(list(shares), p=list(shares.values()))


def scene(rng: Generator, library: Library, seconds: float, rate: int, kind: str = "") -> tuple[np.ndarray, list[Part]]:
    kind = kind or draw_kind(rng, KINDS)
    parts = getattr(Arranger(rng, library, seconds), kind)()
    if seconds > 15 and rng.random() < 0.5:
        _pause(rng, parts, seconds)
    balance(rng, parts, rate, bare=0.35 if kind in _OFTEN_BARE else 0.08)
    return record(rng, parts, round(seconds * rate), rate), parts


def medley(rng: Generator, library: Library, seconds: float, rate: int) -> tuple[np.ndarray, list[Part]]:
    """Short scenes, one after another. An instrument's name is learnt from many players and rooms, not many notes."""
    hundredths = np.linspace(0, 100 * seconds, round(seconds / _MEDLEY_SECONDS) + 1).round().tolist()
    pieces, players = [], []
    for start, end in pairwise(edge / 100 for edge in hundredths):
        audio, parts = scene(rng, library, 3, rate, draw_kind(rng, NAMED))
        audio = audio[: round((end - start) * rate)]
        fade = np.minimum(1, np.arange(len(audio), 0, -1) / (0.03 * rate))
        pieces.append(audio * fade * rng.uniform(0.4, 0.9) / (np.abs(audio).max() + 1e-9))
        for part in parts:
            heard = [note for note in part.notes if start + note.onset < end - 0.04]
            moved = [replace(note, onset=start + note.onset, offset=min(end, start + note.offset)) for note in heard]
            players.append(replace(part, notes=moved))
    return np.concatenate(pieces).astype(np.float32), players

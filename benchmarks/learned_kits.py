"""Kits learned from three recorded hits of each sound, and then played with two other hits of each."""

import os
import tempfile
from collections.abc import Sequence
from pathlib import Path

import mir_eval
import numpy as np
import soundfile
from scipy.signal import fftconvolve, resample_poly
from sostenuto.core import Note, Settings
from sostenuto.core.kit import PIECES
from sostenuto.offline import learn, transcribe

from .common import table

SAMPLES = Path("/usr/share/hydrogen/data/drumkits/Gimme A Hand 1.0")
"""From Debian's hydrogen-drumkits."""
KITS = {
    "cajon": {"kick": "CajonThumps", "snare": "CajonSlaps", "closed_hat": "Fingersnap"},
    "bongos": {"low_tom": "BongoLo", "high_tom": "BongoHi", "snare": "HandClap"},
    "odds_and_ends": {"kick": "CajonThumps", "snare": "WoodBlock", "closed_hat": "Maraca", "ride": "WaterglassHi"},
}
_TAUGHT, _PLAYED = ("Softest", "Med", "Hardest"), ("Soft", "Hard")
_RATE, _HITS, _GAPS = 44_100, 100, (0.125, 0.25, 0.25, 0.5)


def stroke(sound: str, force: str) -> np.ndarray:
    audio, rate = soundfile.read(SAMPLES / f"{sound}-{force}.wav", always_2d=True)
    audio = resample_poly(audio.mean(axis=1), _RATE, rate)[:_RATE]
    audio /= np.abs(audio).max()
    return audio[max(0, np.argmax(np.abs(audio) > 0.05) - 40) :]


def record(rng: np.random.Generator, path: Path, strokes: Sequence[np.ndarray], times: np.ndarray) -> Path:
    """Within 12 dB of each other, in a small room, over hiss."""
    audio = np.zeros(round((times[-1] + 1.1) * _RATE))
    for sound, time in zip(strokes, times):
        audio[round(time * _RATE) :][: len(sound)] += 0.4 * 10 ** (rng.uniform(-12, 0) / 20) * sound
    room = np.random.default_rng(0).standard_normal(_RATE // 3) * np.logspace(0, -3, _RATE // 3)
    audio += 0.3 * fftconvolve(audio, room / np.linalg.norm(room))[: len(audio)]
    soundfile.write(path, audio + 3e-4 * rng.standard_normal(len(audio)), _RATE)
    return path


def f1(found: Sequence[Note], times: np.ndarray, keys: np.ndarray) -> float:
    matched = 0
    for key in set(keys.tolist()):
        heard = np.array([hit.onset for hit in found if hit.pitch == key])
        matched += len(mir_eval.util.match_events(times[keys == key], heard, 0.05))
    return 2 * matched / (len(found) + len(times))


def trial(name: str, folder: Path) -> list[object]:
    rng, sounds = np.random.default_rng(0), KITS[name]
    for piece, sound in sounds.items():
        lesson = record(rng, folder / "lesson.wav", [stroke(sound, force) for force in _TAUGHT], np.arange(0.5, 3))
        learn(name, [lesson], piece=piece)
    pieces, times = rng.choice(list(sounds), _HITS), np.cumsum(rng.choice(_GAPS, _HITS))
    take = record(rng, folder / "take.wav", [stroke(sounds[piece], rng.choice(_PLAYED)) for piece in pieces], times)
    settings, keys = Settings(kit=name, instruments=("drums",)), np.array([PIECES[piece] for piece in pieces])
    return [name, *(f1(transcribe(take, settings, live=live), times, keys) for live in (False, True))]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SOSTENUTO_HOME"] = folder
        table(["F1", "from a file", "live"], [trial(name, Path(folder)) for name in KITS])


if __name__ == "__main__":
    main()

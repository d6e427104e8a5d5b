"""Real voices on disk: speakers cut into syllables that can be sung on any note, and takes of real singing."""

import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, resample_poly

from . import vocoder
from .soundfonts import RATE

HELD_OUT = ("speech-ru", "vocobox-martin_vowels", "vocalset-m9", "pjs-9", "nit-song070-f001_007")

_SPEECH = Path("/usr/share/asterisk/sounds")
_SPEECH_SECONDS = 300
_SPEECH_BANDWIDTH = 6500
_TAKES_ONLY = ("pjs-4", "pjs-5", "pjs-6", "pjs-7", "pjs-8", "hadzi-fia", "berklee")
"""These have no consonants, or would only repeat a singer."""
_SONOROUS = (vocoder.BANDS > 450) & (vocoder.BANDS < 3300)


@dataclass(frozen=True)
class Voice:
    name: str
    envelope: np.ndarray
    voiced: np.ndarray
    syllables: np.ndarray
    """Rows of frames: where the consonant starts, the vowel starts, the vowel is fullest, and the syllable ends."""
    audio: np.ndarray
    notes: np.ndarray
    """Rows of onset, offset and the pitch as measured; none for speech and for singing without labels."""

    @property
    def held_out(self) -> bool:
        return self.name.startswith(HELD_OUT)


_ARRAYS = ("envelope", "voiced", "syllables", "audio", "notes")


def load(work: Path) -> list[Voice]:
    folders = sorted(path.parent for path in (work / "voices").glob("*/notes.npy"))
    return [
        Voice(folder.name, *(np.asarray(np.load(folder / f"{key}.npy", mmap_mode="r")) for key in _ARRAYS))
        for folder in folders
    ]


def build(work: Path, singing: Path) -> None:
    """`singing` holds <corpus>/<take>.opus, with onset,offset,pitch in <take>.csv where the notes are known."""
    for name, paths in _recordings(singing):
        folder = work / "voices" / name
        if (folder / "notes.npy").exists():
            continue
        spoken = name.startswith("speech")
        audio, notes = (_speech(paths), np.zeros((0, 3))) if spoken else _takes(paths)
        pitch, envelope = vocoder.analyse(audio)
        if spoken:  # telephone speech has no top, so its last band is carried on
            above = vocoder.BANDS > _SPEECH_BANDWIDTH
            fall = 14 * np.log2(vocoder.BANDS[above] / _SPEECH_BANDWIDTH)
            envelope[:, above] = envelope[:, ~above][:, -3:].mean(axis=1, keepdims=True) - fall
        syllables = np.zeros((0, 4), int) if name.startswith(_TAKES_ONLY) else _syllables(pitch, envelope)
        samples = (audio[: len(audio) * (len(notes) > 0)] * (32000 / np.abs(audio).max())).astype(np.int16)
        folder.mkdir(parents=True, exist_ok=True)
        for key, array in zip(_ARRAYS, (envelope, np.isfinite(pitch), syllables, samples, _as_sung(notes, pitch))):
            np.save(folder / f"{key}.npy", array)


def _recordings(singing: Path) -> Iterator[tuple[str, list[Path]]]:
    for folder in sorted(path for path in _SPEECH.glob("*_*_*") if not path.is_symlink()):
        yield f"speech-{folder.name}", sorted(folder.glob("[a-z][a-z]*-*.g722"))
    for folder in sorted(singing.glob("*/")):
        takes = sorted(folder.glob("*.opus"))
        if folder.name == "pjs":
            yield from ((f"pjs-{tenth}", takes[10 * tenth : 10 * tenth + 10]) for tenth in range(10))
        else:
            yield from ((f"{folder.name}-{take.stem}", [take]) for take in takes)


def _speech(paths: list[Path]) -> np.ndarray:
    coded = b"".join(path.read_bytes() for path in paths)[: 8000 * _SPEECH_SECONDS]
    command = ["ffmpeg", "-v", "error", "-f", "g722", "-i", "-", "-ar", str(RATE), "-f", "f32le", "-"]
    return np.frombuffer(subprocess.run(command, input=coded, capture_output=True, check=True).stdout, np.float32)


def _takes(paths: list[Path]) -> tuple[np.ndarray, np.ndarray]:
    pieces, notes, start = [], [np.zeros((0, 3))], 0.0
    for path in paths:
        audio, rate = soundfile.read(path, dtype="float32")
        pieces.append(resample_poly(audio, RATE, rate) / audio.std())
        if path.with_suffix(".csv").exists():
            notes.append(np.loadtxt(path.with_suffix(".csv"), delimiter=",", skiprows=1, ndmin=2) + (start, start, 0))
        start += len(pieces[-1]) / RATE
    return np.concatenate(pieces).astype(np.float32), np.concatenate(notes)


def _as_sung(notes: np.ndarray, pitch: np.ndarray) -> np.ndarray:
    """Labels from a score give the pitch that was meant. What is wanted is the one that came out."""
    for note in notes:
        onset, offset, meant = note
        body = pitch[round(100 * (onset + 0.2 * (offset - onset))) : round(100 * offset)]
        if len(near := body[np.abs(body - meant) < 2]) >= 3:
            note[2] = np.mean(np.quantile(near, (0.3, 0.5, 0.7)))
    return notes


def _syllables(pitch: np.ndarray, envelope: np.ndarray) -> np.ndarray:
    """Vowels are the peaks of the level between 450 and 3,300 Hz, where even nasals are weak."""
    voiced = np.isfinite(pitch)
    level = 10 * np.log10((10 ** (envelope[:, _SONOROUS].astype(np.float32) / 10)).sum(axis=1))
    level = gaussian_filter1d(level - 8 * ~voiced, 0.8)
    peaks = find_peaks(level, height=np.quantile(level, 0.95) - 14, prominence=6, distance=8)[0]
    found = []
    for before, peak, after in zip(peaks, peaks[1:], peaks[2:]):
        valley = before + np.argmin(level[before:peak])
        end = peak + np.argmin(level[peak:after])
        strong = valley + np.flatnonzero(level[valley:end] > max(level[peak] - 7, (level[peak] + level[valley]) / 2))
        vowel, core = strong[0], int(np.clip(peak, strong[0] + 2, max(strong[0] + 2, strong[-1] - 2)))
        start = max(before + np.argmax(level[before:peak] <= level[valley] + 3), vowel - 14)
        if len(strong) >= 6 and voiced[core - 1 : core + 3].all() and start < vowel and core + 3 < end:
            found.append((start, vowel, core, strong[-1] + min(end - strong[-1], 6)))
    return np.array(found, int).reshape(-1, 4)

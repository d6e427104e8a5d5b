"""The network that shares each time-frequency cell among six sources, and follows the voice's and the bass's pitch.

training/separator/network.py defines it. Here it runs on ONNX Runtime.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...core.instruments import GROUPS, MODELS
from .nsgt import InvertibleCQT

if TYPE_CHECKING:
    from onnxruntime import InferenceSession

SOURCES = ("drums", "bass", "voice", "guitar", "keys", "other")
DRUMS, BASS, VOICE, GUITAR, KEYS, OTHER = range(len(SOURCES))
BACKING = (GUITAR, KEYS, OTHER)
"""The sources that may hold chords, and that are most easily taken for each other."""
BINS = 256
"""The network hears this many bins of `nsgt.SCALE`, up to 15.5 kHz."""
PLANES = 8
FRAME_MULTIPLE = 4
"""It takes a multiple of this many frames."""
WINDOW_FRAMES = 224
"""It hears this many frames at a time, as in training. Over longer spans its recurrent layers drift."""
LINE_RATE = 25
"""Frames a second of the voice's and the bass's pitch. Each covers two frames of the spectrogram."""
VOICE_PITCHES = np.arange(3 * 38, 3 * 86) / 3
BASS_PITCHES = np.arange(2 * 23, 2 * 63) / 2
MODEL = MODELS / "separator.onnx"

_OVERLAP_FRAMES = 28
_FLOOR = 1e-7
_OPPOSED = -0.5
_SOURCE_OF = {"drums": DRUMS} | {
    member: source
    for word, source in (("vocals", VOICE), ("bass", BASS), ("guitar", GUITAR), ("keys", KEYS))
    for member in GROUPS[word]
}


class Cells(NamedTuple):
    """A stereo spectrogram, each (frames, bins). For one channel, all three are its power."""

    left: np.ndarray
    right: np.ndarray
    cross: np.ndarray
    """The real part of the channels' cross power."""

    @property
    def power(self) -> np.ndarray:
        return (self.left + self.right) / 2


class Estimate(NamedTuple):
    shares: np.ndarray
    """Each source's share of each cell, (SOURCES, frames, bins)."""
    voice: np.ndarray
    """The probability of each of VOICE_PITCHES, (frames at LINE_RATE, pitches). What is missing from 1 is silence."""
    bass: np.ndarray
    """The same for BASS_PITCHES."""


def planes(cells: Cells) -> np.ndarray:
    """The network's input, (frames, BINS, PLANES), for cells of BINS bins at any level."""
    power = cells.power
    frames = power.mean(axis=1, dtype=float)
    loud = np.float32(frames @ frames / (frames.sum() + 1e-30) + 1e-30)
    power = power / loud + np.float32(_FLOOR)
    level = np.log10(power)
    columns = [
        level / 2 + 1,
        np.sqrt(np.sqrt(power)),
        level - uniform_filter1d(level, 101, axis=0),
        2 * (level - uniform_filter1d(level, 9, axis=1)),
        2 * (level - uniform_filter1d(level, 5, axis=0)),
        1.5 * (level - uniform_filter1d(level, 21, axis=0)),
        (cells.left - cells.right) / loud / power / 2,
        np.sqrt(np.maximum(cells.power - cells.cross, 0) / loud / power),
    ]
    return np.stack(columns, axis=-1)


def estimate(cells: Cells) -> Estimate:
    """Overlapping windows fade into each other. Bins above the network's repeat its highest."""
    frames, bins = cells.left.shape
    padding = ((0, -frames % FRAME_MULTIPLE), (0, max(0, BINS - bins)))
    cells = Cells(*(np.pad(part[:, :BINS], padding) for part in cells))
    total, length = len(cells.left), min(len(cells.left), WINDOW_FRAMES)
    count = 1 + -(-(total - length) // (WINDOW_FRAMES - _OVERLAP_FRAMES))
    starts = FRAME_MULTIPLE * np.linspace(0, (total - length) // FRAME_MULTIPLE, count).round().astype(int)
    fade = np.minimum(np.arange(1, length // 2 + 1), np.arange(length // 2, 0, -1)).astype(np.float32)[:, None]

    shares, weights = np.zeros((len(SOURCES), total, BINS), np.float32), np.zeros((total // 2, 1), np.float32)
    voice, bass = (np.zeros((total // 2, len(pitches)), np.float32) for pitches in (VOICE_PITCHES, BASS_PITCHES))
    windows, session = [slice(start, start + length) for start in starts.tolist()], _session()

    def run(some: list[slice]) -> list[Estimate]:
        return [_run(session, Cells(*(part[window] for part in cells))) for window in some]

    with ThreadPoolExecutor(1) as helper:  # more threads would need more memory
        later = helper.submit(run, windows[(count + 1) // 2 :])
        answers = run(windows[: (count + 1) // 2]) + later.result()
    for window, found in zip(windows, answers):
        halved = slice(window.start // 2, window.stop // 2)
        shares[:, window] += fade.repeat(2, axis=0) * found.shares
        voice[halved] += fade * found.voice
        bass[halved] += fade * found.bass
        weights[halved] += fade
    shares /= weights.repeat(2, axis=0)
    above = np.repeat(shares[..., -8:].mean(axis=2, keepdims=True), max(0, bins - BINS), axis=2)
    shares = np.concatenate([shares, above], axis=2)[:, :frames, :bins]
    return Estimate(shares, (voice / weights)[: frames // 2], (bass / weights)[: frames // 2])


def _run(session: "InferenceSession", cells: Cells) -> Estimate:
    return Estimate(*(np.asarray(output)[0] for output in session.run(None, {"planes": planes(cells)[None]})))


@cache
def _session() -> "InferenceSession":
    import onnxruntime  # a tenth of a second, which commands that separate nothing should not pay

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # its own threads spin, and share such small layers badly
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(MODEL.read_bytes(), options, providers=["CPUExecutionProvider"])


def cells_of(cqt: InvertibleCQT, bands: list[np.ndarray]) -> Cells:
    """Surround is heard as mono, and a channel that is wired backwards is turned round."""
    power = cqt.pool(bands)
    if power.shape[2] != 2:
        mono = power.mean(axis=2)
        return Cells(mono, mono, mono)
    cross = cqt.pool([band[:1] for band in bands], [band[1:] for band in bands])[..., 0]
    return Cells(power[..., 0], power[..., 1], -cross if cross.sum() < _OPPOSED * power.sum() / 2 else cross)


def source_of(instrument: str) -> int:
    return _SOURCE_OF.get(instrument, OTHER)

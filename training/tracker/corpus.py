"""The recordings as the planes that the networks see, made by the engine's own stages, and the truth in each."""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sostenuto.core.instruments import shipped
from sostenuto.core.models.weights import load_weights
from sostenuto.core.pitch import LOWEST, PITCHES
from sostenuto.realtime.spectrum.cqt import FRAME_SECONDS, HOP, RATE
from sostenuto.realtime.spectrum.resample import Resampler
from sostenuto.realtime.tracking import features
from sostenuto.realtime.tracking.front_end import FrontEnd
from sostenuto.realtime.tracking.network import AGES

from .recordings import STARTS, path_of

_HIDDEN = {1: features.OST_PLANES, 2: features.ISA_PLANES, 3: features.OST_PLANES + features.ISA_PLANES}
_HIDDEN_EVERY = 33  # clips


class Truth(NamedTuple):
    """Each is (frames, PITCHES)."""

    age: np.ndarray
    """Of the latest onset, in frames, or AGES if there is none so recent."""
    sounding: np.ndarray
    glided: np.ndarray
    """Whether that onset was reached by a glide."""


def truth_of(notes: np.ndarray) -> Truth:
    shape = STARTS[-1], PITCHES
    truth = Truth(np.full(shape, AGES, np.uint8), np.zeros(shape, bool), np.zeros(shape, bool))
    for clip, onset, offset, pitch, _, glided in np.sort(notes, order="onset").tolist():
        first = int(onset / FRAME_SECONDS + 1e-6)
        recent = slice(first, min(first + AGES, STARTS[clip + 1])), pitch - LOWEST
        truth.age[recent], truth.glided[recent] = np.arange(len(truth.age[recent])), glided
        truth.sounding[first : int(offset / FRAME_SECONDS), pitch - LOWEST] = True
    return truth


def clips(work: Path, shard: int) -> Iterator[np.ndarray]:
    """Each clip as the engine's hops, (frames, HOP). Frame t ends at (t + 1) hops."""
    recording = np.load(path_of(work, shard, "audio"))
    for first, last in pairwise(STARTS * HOP):
        audio, resampler = recording[first:last] / np.float32(32767), Resampler(RATE, RATE)
        yield np.r_[resampler.process(audio), resampler.silence(HOP // 2)][: len(audio)].reshape(-1, HOP)


def hidden(clip: int) -> tuple[slice, ...]:
    """OST, ISA or both are blank in a few clips, so that the same weights can be measured without them."""
    return _HIDDEN.get(clip % _HIDDEN_EVERY, ())


def as_bytes(planes: np.ndarray) -> np.ndarray:
    return (planes * np.float32(255) + np.float32(0.5)).astype(np.uint8)


def analyse(work: Path, shard: int) -> None:
    """Write a shard's planes as bytes, and which cells the scout watches."""
    if path_of(work, shard, "watched").exists():
        return
    watched = np.zeros((STARTS[-1], PITCHES), bool)
    with path_of(work, shard, "planes").with_suffix(".bytes").open("wb") as file:
        for clip, hops in enumerate(clips(work, shard)):
            front_end, rows = FrontEnd(shipped(), load_weights("scout", work), hidden=hidden(clip)), []
            for hop, row in zip(hops, watched[STARTS[clip] :]):
                frame = front_end.process(hop)
                row[frame.watched] = True
                rows.append(frame.planes[: features.SIZE])
            file.write(as_bytes(np.array(rows)).data)
    np.save(path_of(work, shard, "watched"), np.packbits(watched, axis=1))


def read_planes(work: Path, shard: int, first: int, count: int) -> np.ndarray:
    """Some frames' bytes. The corpus is larger than the memory, and this is several times quicker than mapping it."""
    path = path_of(work, shard, "planes").with_suffix(".bytes")
    return np.fromfile(path, np.uint8, count * features.SIZE, offset=first * features.SIZE).reshape(-1, features.SIZE)

"""Long recordings as overlapping blocks, and the blocks' results as seamless audio again."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from ...realtime.spectrum.downmix import Downmix
from ..recording import Progress, Recording
from .nsgt import FRAME_RATE, SCALE, InvertibleCQT, Scale, transform

MARGIN = 1
"""Seconds of context on each side of a block."""

_CORE_SECONDS, _SHORTEST_CORE = 22, 2
_MOST_SAMPLES = 2_400_000  # in all channels together, which bounds the memory
_FADE_SECONDS = 0.25


@dataclass(frozen=True)
class Block:
    audio: np.ndarray
    """(samples, channels), margins included, and silent beyond the recording."""
    start: int
    """The time of its first sample, in seconds. The first block's is -MARGIN."""
    count: int
    """How many samples after the margin are this block's to give."""
    cqt: InvertibleCQT

    @property
    def own_frames(self) -> slice:
        frames = -(-self.count * self.cqt.frames // self.cqt.length)
        return slice(MARGIN * FRAME_RATE, MARGIN * FRAME_RATE + frames)


def cut(recording: Recording, progress: Progress, scale: Scale = SCALE) -> Iterator[Block]:
    rate, margin = recording.rate, MARGIN * recording.rate
    core = max(_SHORTEST_CORE, min(_CORE_SECONDS, _MOST_SAMPLES // (rate * recording.channels) - 2 * MARGIN))
    pieces, held, start = [np.zeros((margin, recording.channels), np.float32)], margin, -MARGIN

    def take() -> Block:
        nonlocal pieces, held, start
        audio, count = np.concatenate(pieces), min(core * rate, held - margin)
        cqt = transform(rate, -(-count // rate) + 2 * MARGIN, scale)
        block = Block(np.pad(audio[: cqt.length], ((0, max(0, cqt.length - held)), (0, 0))), start, count, cqt)
        pieces, held, start = [audio[count:].copy()], held - count, start + core
        return block

    for piece in recording.blocks(progress):
        pieces.append(piece)
        held += len(piece)
        while held >= core * rate + 2 * margin:
            yield take()
    while held > margin:
        yield take()


def ahead(items: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """The same arrays, each made on another thread while the one before it is in use."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item


def magnitudes(block: Block, rate: int) -> np.ndarray:
    """The block's spectrogram, (frames, bins), with its channels mixed."""
    mono = Downmix(rate).process(block.audio)[:, None]
    return np.sqrt(block.cqt.pool(block.cqt.forward(mono))[..., 0])


class Joiner:
    """Fades from each block's result to the next one's."""

    def __init__(self, rate: int) -> None:
        self._margin = MARGIN * rate
        self._ramp = np.linspace(0, 1, round(_FADE_SECONDS * rate), dtype=np.float32)[:, None]
        self._tail: np.ndarray | None = None

    def process(self, block: Block, result: np.ndarray) -> np.ndarray:
        """The `block.count` finished samples, given a result shaped as `block.audio`."""
        own = result[self._margin :].copy()
        if self._tail is not None:
            own[: len(self._ramp)] += (1 - self._ramp) * (self._tail - own[: len(self._ramp)])
        self._tail = own[block.count : block.count + len(self._ramp)].copy()
        return own[: block.count]

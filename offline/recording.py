"""Recordings that can be read more than once, from a file or from memory, with progress."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..core.audio import AudioReader
from ..core.formats.files import PathLike

Progress = Callable[[float], None]
"""Called often with the share of the work that is done. An exception raised in it cancels the work."""

_BLOCK = 1 << 15


def unwatched(_: float) -> None:
    """The progress of work that nobody watches."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """The progress of one step of a longer job."""
    return lambda done: progress(start + (end - start) * done)


@dataclass
class Recording:
    rate: int
    channels: int
    seconds: float
    """What the header claims, until the recording has been read through."""
    _read: Callable[[], Iterator[np.ndarray]]

    @classmethod
    def open(cls, path: PathLike) -> "Recording":
        warn = True

        def read() -> Iterator[np.ndarray]:
            nonlocal warn
            with AudioReader(path) as reader:
                yield from reader.blocks(warn=warn)
            warn = False

        with AudioReader(path) as reader:
            return cls(reader.rate, reader.channels, reader.seconds, read)

    @classmethod
    def of(cls, audio: np.ndarray, rate: int) -> "Recording":
        audio = np.asarray(audio[:, None] if audio.ndim == 1 else audio, np.float32)
        starts = range(0, len(audio), _BLOCK)
        return cls(rate, audio.shape[1], len(audio) / rate, lambda: (audio[at : at + _BLOCK] for at in starts))

    def blocks(self, progress: Progress = unwatched) -> Iterator[np.ndarray]:
        count = 0
        for block in self._read():
            yield block
            count += len(block)
            progress(min(1.0, count / self.rate / (self.seconds or count / self.rate + 60)))
        self.seconds = count / self.rate

"""A ring buffer of audio that two processes share through a file."""

import mmap
from pathlib import Path

import numpy as np

FRAMES = 1 << 18
MOST_CHANNELS = 2
_HEADER = 64


class Ring:
    """One writer and one reader, with no lock. The writer never waits; a slow reader loses the oldest audio."""

    def __init__(self, path: Path, channels: int) -> None:
        with path.open("r+b") as file:
            memory = mmap.mmap(file.fileno(), 0)
        self._counters = np.frombuffer(memory, np.int64, 3)
        """Samples written, glitches, and samples read."""
        self._samples = np.frombuffer(memory, np.float32, FRAMES * channels, _HEADER).reshape(FRAMES, channels)

    @staticmethod
    def make(path: Path) -> None:
        path.write_bytes(bytes(_HEADER + 4 * FRAMES * MOST_CHANNELS))

    @property
    def waiting(self) -> int:
        return int(self._counters[0] - self._counters[2])

    @property
    def glitches(self) -> int:
        """How often the device has reported a gap."""
        return int(self._counters[1])

    def note_glitch(self) -> None:
        self._counters[1] += 1

    def write(self, block: np.ndarray) -> None:
        start = int(self._counters[0]) % FRAMES
        first = min(len(block), FRAMES - start)
        self._samples[start : start + first], self._samples[: len(block) - first] = block[:first], block[first:]
        self._counters[0] += len(block)

    def drop(self, count: int) -> None:
        self._counters[2] += count

    def read(self, count: int) -> np.ndarray:
        start = int(self._counters[2]) % FRAMES
        self.drop(count)
        return np.concatenate((self._samples[start : start + count], self._samples[: max(0, start + count - FRAMES)]))

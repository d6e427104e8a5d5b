"""A ring buffer of audio that two processes share through a file."""

import ctypes
import mmap
from pathlib import Path

import numpy as np

FRAMES = 1 << 18
MOST_CHANNELS = 2
_SAMPLE_BYTES = 4


class Header(ctypes.Structure):
    """What the driver and its parent tell each other. Each field has one writer, and counts are in frames."""

    _fields_ = [
        ("written", ctypes.c_int64),
        ("read", ctypes.c_int64),
        # From the driver
        ("callbacks", ctypes.c_int64),
        ("period", ctypes.c_int64),
        ("glitches", ctypes.c_int64),
        ("queued", ctypes.c_int64),  # how much an output has lately held back
        # To an input's driver, which rings once for each alarm: at a count written, or at a sample above a level
        ("alarm", ctypes.c_int64),
        ("wake_at", ctypes.c_int64),
        ("wake_level", ctypes.c_double),
        # To an output's driver: that nothing is meant to be written
        ("resting", ctypes.c_int64),
    ]


class Ring:
    """One writer and one reader, with no lock. The writer never waits; a slow reader loses the oldest audio."""

    def __init__(self, path: Path, channels: int) -> None:
        with path.open("r+b") as file:
            memory = mmap.mmap(file.fileno(), 0)
        self.header, self.channels = Header.from_buffer(memory), channels
        self._frame_bytes = _SAMPLE_BYTES * channels
        self._bytes = memoryview(memory)[ctypes.sizeof(Header) :][: FRAMES * self._frame_bytes]
        self._samples = np.frombuffer(self._bytes, np.float32).reshape(FRAMES, channels)

    @staticmethod
    def make(path: Path) -> None:
        path.write_bytes(bytes(ctypes.sizeof(Header) + _SAMPLE_BYTES * FRAMES * MOST_CHANNELS))

    @property
    def waiting(self) -> int:
        return self.header.written - self.header.read

    def write(self, frames: bytes) -> None:
        """Interleaved 32-bit floats. Bytes are much cheaper than an array for a callback that has just woken."""
        start, size = self.header.written % FRAMES * self._frame_bytes, len(frames)
        room = len(self._bytes) - start
        if size <= room:
            self._bytes[start : start + size] = frames
        else:
            self._bytes[start:], self._bytes[: size - room] = frames[:room], frames[room:]
        self.header.written += size // self._frame_bytes

    def drop(self, count: int) -> None:
        self.header.read += count

    def peek(self, count: int) -> np.ndarray:
        """A copy of the oldest frames, (count, channels)."""
        start = self.header.read % FRAMES
        if start + count <= FRAMES:
            return self._samples[start : start + count].copy()
        return np.concatenate((self._samples[start:], self._samples[: start + count - FRAMES]))

    def read(self, count: int) -> np.ndarray:
        block = self.peek(count)
        self.drop(count)
        return block

"""Where live audio comes from and goes to: devices, or a file at playing speed."""

import math
import os
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from ...core.audio import SUFFIXES, AudioReader
from ...core.errors import SostenutoError
from .bell import Bell
from .child import Child, ask
from .ring import FRAMES, Ring

Identity = dict[str, str]
"""One device, which no other can stand in for."""

_DRIVER = f"{__package__}.audio_driver"
_PATIENCE = 15.0
_REMEDY = "restart the audio server or replug the device"
_MOST_WAITING = FRAMES - FRAMES // 16  # the rest may be written over while it is being read
_STUCK_SECONDS = 1.0
_PLAYBACK_SECONDS = 0.005


def list_devices() -> dict[str, Any]:
    """Every device, with the `label` that names it exactly, and the indices of the default input and output."""
    return ask(_DRIVER, {}, _PATIENCE, "the audio system", _REMEDY)


class _Device:
    def __init__(self, kind: str, name: str | Identity | None, bell: Bell | None, **options: int | None) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="sostenuto-"))
        try:
            Ring.make(path := self._folder / "ring")
            self._child = Child(_DRIVER, {"kind": kind, "name": name, "ring": str(path)} | options, bell)
            facts = self._child.expect(_PATIENCE, f"the audio {kind}", _REMEDY)
            self._ring = Ring(path, facts["channels"])
        finally:
            shutil.rmtree(self._folder, ignore_errors=True)  # Windows keeps a mapped file until `close`
        self.name: str = facts["name"]
        self.identity: Identity = facts["identity"]
        self.rate: int = facts["rate"]
        self.channels: int = facts["channels"]
        self.latency = 0.0
        """The seconds in the device's own buffers, once it has started."""

    @property
    def glitches(self) -> int:
        """How many gaps there have been."""
        return self._ring.header.glitches

    @property
    def period(self) -> int:
        return self._ring.header.period

    def start(self) -> None:
        """Open the stream."""
        self._child.send("start")
        self.latency = self._child.expect(_PATIENCE, f"the audio device {self.name!r}", _REMEDY)["latency"]

    def close(self) -> None:
        self._child.close()
        vars(self).pop("_ring", None)
        shutil.rmtree(self._folder, ignore_errors=True)


class Microphone(_Device):
    """One channel of an input device, counted from 1, or else its first two."""

    finished = False

    def __init__(self, name: str | Identity | None, channel: int | None, bell: Bell | None = None) -> None:
        super().__init__("input", name, bell, channel=channel)
        self._bell = bell

    def wait(self, count: int, level: float = math.inf) -> None:
        """Sleep until `count` samples have come, or one above `level`, or the bell rings for another reason."""
        assert self._bell
        header = self._ring.header
        header.wake_at, header.wake_level = header.read + count, level
        header.alarm += 1
        if self._ring.waiting < (count if level == math.inf else 1):  # the driver has not judged what came before
            self._bell.wait()

    def read(self) -> tuple[int, np.ndarray]:
        """How many samples the ring could not keep, and those that came after them."""
        waiting = self._ring.waiting
        self._ring.drop(dropped := max(waiting - _MOST_WAITING, 0))
        return dropped, self._ring.read(waiting - dropped)


class Speaker(_Device):
    """An output device, at `rate` or else at its own."""

    def __init__(self, name: str | Identity | None, rate: int | None) -> None:
        super().__init__("output", name, None, rate=rate)
        self.rest()
        self.start()
        self._callbacks, self._called = 0, time.monotonic()

    @property
    def delay(self) -> float:
        """Seconds from `write` to the sound."""
        return self.latency + (self._ring.header.queued or self.period) / self.rate

    @property
    def resting(self) -> bool:
        return bool(self._ring.header.resting)

    @property
    def stuck(self) -> bool:
        """Whether the device has stopped asking for audio."""
        now, callbacks = time.monotonic(), self._ring.header.callbacks
        if callbacks != self._callbacks:
            self._callbacks, self._called = callbacks, now
        return now - self._called > _STUCK_SECONDS

    def write(self, stereo: np.ndarray) -> None:
        self._ring.header.resting = False
        block = stereo if self.channels == 2 else stereo.mean(axis=1)
        self._ring.write(block.astype(np.float32, copy=False).tobytes())

    def rest(self) -> None:
        """Say that nothing will be written for a while, so that running dry is no dropout."""
        self._ring.header.resting = True


class Playback:
    """A file that behaves as a Microphone."""

    glitches, period, latency, identity = 0, 0, 0.0, None

    def __init__(self, path: Path, channel: int | None) -> None:
        self._reader = AudioReader(path)
        self.name, self.rate, self.finished = path.name, self._reader.rate, False
        if channel and channel > self._reader.channels:
            self.close()
            raise SostenutoError(f"{path} has no channel {channel}; choose from 1 to {self._reader.channels}")
        self._blocks = (block[:, channel - 1 : channel] if channel else block for block in self._reader.blocks())
        self._held = np.zeros((0, 1 if channel else self._reader.channels), np.float32)
        self._given, self._began = 0, 0.0

    def start(self) -> None:
        self._began = time.monotonic()

    def wait(self, count: int, level: float = math.inf) -> None:
        time.sleep(_PLAYBACK_SECONDS)

    def read(self) -> tuple[int, np.ndarray]:
        due = int((time.monotonic() - self._began) * self.rate) - self._given
        while len(self._held) < due and (block := next(self._blocks, None)) is not None:
            self._held = np.concatenate((self._held, block))
        self.finished = len(self._held) < due
        block, self._held, self._given = self._held[:due], self._held[due:], self._given + due
        return 0, block

    def close(self) -> None:
        self._reader.__exit__()


Source = Microphone | Playback


def open_input(name: str | Identity | None, channel: int | None, bell: Bell | None = None) -> Source:
    """A device can be waited for only if it has a `bell` to ring."""
    if isinstance(name, str) and (os.path.isfile(name) or Path(name).suffix.lower() in SUFFIXES):  # noqa: PTH113 (long names)
        return Playback(Path(name), channel)
    return Microphone(name, channel, bell)

"""Where live audio comes from and goes to: devices, or a file at playing speed."""

import os
import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from ...core.audio import SUFFIXES, AudioReader
from ...core.errors import SostenutoError
from .child import Child, ask
from .ring import Ring

LONGEST_BACKLOG = 0.25
"""Seconds. Past this, old audio is dropped so that the delay cannot build."""

_DRIVER = f"{__package__}.audio_driver"
_PATIENCE = 15.0
_REMEDY = "restart the audio server or replug the device"
_KEPT_SECONDS = 0.02


def list_devices() -> dict[str, Any]:
    return ask(_DRIVER, {}, _PATIENCE, "the audio system", _REMEDY)


class _Device:
    def __init__(self, kind: str, name: str | None, **options: int | None) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="sostenuto-"))
        try:
            Ring.make(path := self._folder / "ring")
            self._child = Child(_DRIVER, {"kind": kind, "name": name, "ring": str(path)} | options)
            facts = self._child.expect(_PATIENCE, f"the audio {kind}", _REMEDY)
            self._ring = Ring(path, facts["channels"])
        finally:
            shutil.rmtree(self._folder, ignore_errors=True)  # Windows keeps a mapped file until `close`
        self.name: str = facts["name"]
        self.rate: int = facts["rate"]
        self.channels: int = facts["channels"]

    def start(self) -> None:
        """Open the stream."""
        self._child.send("start")
        self._child.expect(_PATIENCE, f"the audio device {self.name!r}", _REMEDY)

    def close(self) -> None:
        self._child.close()
        vars(self).pop("_ring", None)
        shutil.rmtree(self._folder, ignore_errors=True)


class Microphone(_Device):
    """One channel of an input device, counted from 1, or else its first two."""

    finished = False

    def __init__(self, name: str | None, channel: int | None) -> None:
        super().__init__("input", name, channel=channel)

    @property
    def glitches(self) -> int:
        return self._ring.glitches

    def read(self) -> tuple[int, np.ndarray]:
        """How many samples were dropped, and those that came after them."""
        waiting = self._ring.waiting
        self._ring.drop(dropped := _excess(waiting, self.rate))
        return dropped, self._ring.read(waiting - dropped)


class Speaker(_Device):
    """An output device, at `rate` or else at its own."""

    def __init__(self, name: str | None, rate: int | None) -> None:
        super().__init__("output", name, rate=rate)
        self.start()

    @property
    def stuck(self) -> bool:
        """Whether it has stopped taking what is written."""
        return self._ring.waiting > self.rate

    def write(self, stereo: np.ndarray) -> None:
        self._ring.write(stereo if self.channels == 2 else stereo.mean(axis=1, keepdims=True))


class Playback:
    """A file that behaves as a Microphone."""

    glitches = 0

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

    def read(self) -> tuple[int, np.ndarray]:
        due = int((time.monotonic() - self._began) * self.rate) - self._given
        while len(self._held) < due and (block := next(self._blocks, None)) is not None:
            self._held = np.concatenate((self._held, block))
        self.finished = len(self._held) < due
        block, self._held, self._given = self._held[:due], self._held[due:], self._given + due
        return (dropped := _excess(len(block), self.rate)), block[dropped:]

    def close(self) -> None:
        self._reader.__exit__()


def open_input(name: str | None, channel: int | None) -> Microphone | Playback:
    is_file = name and (os.path.isfile(name) or Path(name).suffix.lower() in SUFFIXES)  # noqa: PTH113 (long names)
    return Playback(Path(name or ""), channel) if is_file else Microphone(name, channel)


def _excess(waiting: int, rate: int) -> int:
    return waiting - round(_KEPT_SECONDS * rate) if waiting > LONGEST_BACKLOG * rate else 0

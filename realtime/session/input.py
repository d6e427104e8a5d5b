"""The session's audio input: one device or file, as mono at one rate, through stalls and unplugging."""

import math
import time
from collections import deque
from contextlib import closing
from typing import NamedTuple

import numpy as np

from ...core.errors import SostenutoError, require_range
from ..devices.audio import Playback, Source, open_input
from ..devices.bell import TICK_SECONDS, Bell
from ..devices.reconnect import Reconnecting
from ..spectrum.downmix import Downmix
from ..spectrum.resample import Resampler

ROOM_SECONDS = 3.0

_LOST_SECONDS = 0.5
_STALL_SECONDS = 0.05
_LONGEST_BACKLOG, _FRESH_SECONDS = 0.25, 0.02
_LOUDEST = 4.0  # a wild sample must not deafen the engine, whose sense of level recovers slowly
_SLICE_SECONDS, _LONGEST_ROOM_SECONDS = 0.1, 30.0
_ROOM_PERCENTILE, _ROOM_MARGIN_DB = 80, 6.0
_NOTHING = np.zeros(0, np.float32)


class Block(NamedTuple):
    samples: np.ndarray
    peak: float = 0.0
    """Of any channel."""
    lost: float = 0.0
    """The seconds that are missing before it."""
    stale: np.ndarray = _NOTHING
    """What came between those and `samples`. It can be recorded, but hearing it would make the delay build."""


class Input:
    """Gives samples at `rate`, or else at the source's own. After a loss only the same device is taken back."""

    def __init__(self, name: str | None, channel: int | None, bell: Bell, rate: int | None = None) -> None:
        self._first = first = open_input(name, channel, bell)
        self._source = Reconnecting(first, lambda: _started(open_input(first.identity, channel, bell)))
        self._bell = bell
        self.name, self.rate, self.is_file = first.name, rate or first.rate, isinstance(first, Playback)
        self.connected, self.finished, self.latency = True, False, 0.0
        self.glitches = 0
        """Gaps that the device reported, and stalls of our own."""
        self._room: deque[float] = deque(maxlen=round(_LONGEST_ROOM_SECONDS / _SLICE_SECONDS))
        self._slice_peak = self._slice_seconds = 0.0
        self._adopt(first)
        self._downmix.process(np.zeros((1, 2), np.float32))  # which loads the kernels
        Resampler(self.rate, self.rate).process(np.zeros(1, np.float32))

    def start(self) -> None:
        self._first.start()
        self._adopt(self._first)

    def wait(self, count: int, level: float = math.inf) -> None:
        """Sleep until there are `count` samples, or one above `level`, or the bell rings."""
        if self.connected and (source := self._source.thing):
            self._asked = count * source.rate // self.rate
            source.wait(max(self._asked, 1), level)
        else:
            self._bell.wait()

    def read(self) -> Block:
        if not (source := self._source.thing):
            return Block(_NOTHING)
        now = time.monotonic()
        if not self.connected:
            gap, self.connected = now - self._fed, True
            self._adopt(source)
            return Block(_NOTHING, lost=gap)
        dropped, block = source.read()
        self.finished = source.finished
        if not len(block):
            self._starve(now)
            return Block(_NOTHING)
        self._fed = self._looked = now
        self._starved = 0.0
        stalled = dropped or len(block) > self._asked + (source.latency + _STALL_SECONDS) * source.rate
        if stalled or source.glitches != self._device_glitches:
            self.glitches, self._device_glitches = self.glitches + 1, source.glitches
        if not (peak := float(np.abs(block).max())) <= _LOUDEST:
            block = np.where(np.isfinite(block), block, np.float32(0)).clip(-_LOUDEST, _LOUDEST)
            peak = float(np.abs(block).max())
        self._remember(peak, len(block) / source.rate)
        mono = self._downmix.process(block)
        mono = self._resampler.process(mono) if self._resampler else mono
        backlog = (len(block) - source.period) / source.rate
        stale = round((backlog - _FRESH_SECONDS) * self.rate) if backlog > _LONGEST_BACKLOG else 0
        return Block(mono[stale:], peak, dropped / source.rate, mono[:stale])

    def forget_room(self) -> None:
        self._room.clear()
        self._slice_peak = self._slice_seconds = 0.0

    def room_gate(self, seconds: float) -> float:
        """A gate in dBFS just above the last `seconds`. A cough or a key's click among them does not count."""
        peaks = list(self._room)[-round(seconds / _SLICE_SECONDS) :]
        if not (peaks and self.connected):
            raise SostenutoError(f"nothing came from the audio input {self.name!r}; check it, and measure again")
        level = 20 * math.log10(max(float(np.percentile(peaks, _ROOM_PERCENTILE)), 1e-9))
        return float(min(max(round(level + _ROOM_MARGIN_DB), -90), 0))

    def close(self) -> None:
        self._source.close()

    def _adopt(self, source: Source) -> None:
        self._downmix = Downmix(source.rate)
        self._resampler = None if source.rate == self.rate else Resampler(source.rate, self.rate)
        self.latency, self._device_glitches, self._asked = source.latency, source.glitches, source.rate
        self._fed = self._looked = time.monotonic()
        self._starved = 0.0

    def _starve(self, now: float) -> None:
        """A stall of the whole machine counts for no more than a tick."""
        self._starved, self._looked = self._starved + min(now - self._looked, TICK_SECONDS), now
        if self._starved > _LOST_SECONDS and not self.is_file:
            self.connected = False
            self._source.lose()

    def _remember(self, peak: float, seconds: float) -> None:
        self._slice_peak, self._slice_seconds = max(self._slice_peak, peak), self._slice_seconds + seconds
        if self._slice_seconds >= _SLICE_SECONDS:
            self._room.append(self._slice_peak)
            self._slice_peak = self._slice_seconds = 0.0


def check_room_seconds(seconds: float) -> None:
    require_range("the time to measure the room", seconds, 0.5, _LONGEST_ROOM_SECONDS, "seconds")


def measure_room(name: str | None, channel: int | None, seconds: float = ROOM_SECONDS) -> float:
    """Listen to an input that no session has open, and return a gate for it in dBFS."""
    check_room_seconds(seconds)
    with closing(Bell()) as bell, closing(Input(name, channel, bell)) as room:
        room.start()
        heard = 0
        while heard < seconds * room.rate and room.connected and not room.finished:
            room.wait(round(_SLICE_SECONDS * room.rate))
            heard += len(room.read().samples)
        return room.room_gate(seconds)


def _started(source: Source) -> Source:
    try:
        source.start()
    except BaseException:
        source.close()
        raise
    return source

"""Take audio from a ring on the output's clock, while the input's clock fills it."""

import numpy as np

from .ring import Ring

_SHORTEST_STEP, _LONGEST_STEP = 0.004, 0.01
_MOST_STEPS = 4
_WINDOW_SECONDS = 0.5
_LONGEST_BURST = 0.04  # PulseAudio delivers up to 31 ms at once
_TROUBLED_GAPS, _TROUBLED_SECONDS, _CALM_SECONDS = 3, 10.0, 20.0
_SLIP_FRAMES = 2048  # a sample in so many follows clocks that differ by 490 parts in a million


class Playout:
    """Holds a small cushion of audio back, and keeps it that small.

    What a stall has piled up is cut out under a crossfade. The drift between two clocks is taken up by slipping
    single samples. The cushion grows by a step while gaps keep coming, and shrinks again in a calm.
    """

    def __init__(self, ring: Ring, rate: float) -> None:
        self._ring, self._rate = ring, rate
        self._playing = self._broken = False
        self._steps = 1
        self._now = self._waited = 0
        """Frames of the output's clock: in all, and since audio came to an empty ring."""
        self._gaps: list[int] = []
        self._calm_since = 0
        self._window_end, self._lowest = 0, 0
        """The least that was left over after any callback of this window."""
        self._excess, self._next_slip = 0, 0
        self._last = np.zeros((1, ring.channels), np.float32)

    def process(self, count: int) -> np.ndarray | None:
        """The next `count` frames, or None for silence."""
        self._now += count
        waiting = self._ring.waiting
        if not self._playing:
            return self._resume(waiting, count)
        if waiting < count:
            return self._run_dry(waiting, count)
        self._measure(waiting - count, count)
        if self._excess >= 2 * self._step(count):
            block = self._cut(count)
        elif self._excess and self._now >= self._next_slip and count > 1:
            block = self._slip(count, 1 if self._excess > 0 and waiting > count else -1)
        else:
            block = self._ring.read(count)
        self._last = block[-1:]
        return block

    def _step(self, count: int) -> int:
        return round(min(max(count, _SHORTEST_STEP * self._rate), _LONGEST_STEP * self._rate))

    def _resume(self, waiting: int, count: int) -> np.ndarray | None:
        if self._ring.header.resting:
            self._ring.drop(waiting)
            self._waited, self._broken = 0, False
            return None
        cushion = self._steps * self._step(count)
        if waiting < count or self._waited < cushion:
            self._waited = self._waited + count if waiting else 0
            return None
        if waiting > count + cushion + _LONGEST_BURST * self._rate:
            self._ring.drop(waiting - count - cushion)
            self._broken = True
        block = self._ring.read(count)
        if self._broken:
            block *= _ramp(count)
        self._playing, self._broken, self._waited, self._last = True, False, 0, block[-1:]
        self._excess = 0
        self._open_window(self._ring.waiting)
        return block

    def _run_dry(self, waiting: int, count: int) -> np.ndarray:
        """Fade from the last sample, since a sudden stop clicks."""
        self._playing = False
        if not self._ring.header.resting:
            self._broken = True
            self._note_gap()
        block = self._ring.read(waiting)
        last = block[-1:] if waiting else self._last
        return np.concatenate((block, last.repeat(count - waiting, axis=0))) * _ramp(count)[::-1]

    def _note_gap(self) -> None:
        self._ring.header.glitches += 1
        self._calm_since = self._now
        self._gaps = [at for at in self._gaps if self._now - at < _TROUBLED_SECONDS * self._rate] + [self._now]
        if len(self._gaps) >= _TROUBLED_GAPS:
            self._steps, self._gaps = min(self._steps + 1, _MOST_STEPS), []

    def _measure(self, left_over: int, count: int) -> None:
        self._lowest = min(self._lowest, left_over)
        if self._now >= self._window_end:
            if self._now - self._calm_since > _CALM_SECONDS * self._rate:
                self._steps, self._calm_since = max(self._steps - 1, 1), self._now
            self._ring.header.queued = self._lowest
            self._excess = self._lowest - self._steps * self._step(count)
            self._open_window(left_over)

    def _open_window(self, left_over: int) -> None:
        self._window_end, self._lowest = self._now + round(_WINDOW_SECONDS * self._rate), left_over

    def _cut(self, count: int) -> np.ndarray:
        skipped = self._ring.peek(count)
        self._ring.drop(self._excess)
        self._lowest -= self._excess
        self._ring.header.queued -= self._excess
        self._excess = 0
        return skipped + _ramp(count) * (self._ring.read(count) - skipped)

    def _slip(self, count: int, slip: int) -> np.ndarray:
        """Play `slip` frames more in the time of `count`."""
        self._excess, self._lowest, self._next_slip = self._excess - slip, self._lowest - slip, self._now + _SLIP_FRAMES
        block = self._ring.read(count + slip)
        places = np.linspace(0, len(block) - 1, count)
        columns = [np.interp(places, np.arange(len(block)), column) for column in block.T]
        return np.stack(columns, axis=1).astype(np.float32)


def _ramp(count: int) -> np.ndarray:
    return np.linspace(0, 1, count, dtype=np.float32)[:, None]

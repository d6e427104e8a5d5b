"""The engine's way in: any rate to the analysis rate, with the same samples out for any block size."""

from math import ceil, gcd

import numpy as np

from ...core.kernels.compiler import in_place
from ...core.settings import LARGEST_SAMPLE

_HALF_WIDTH = 16  # samples at the slower of the two rates: 1 ms at 16 kHz
_KAISER_BETA = 6.0
_DC_CORNER_HZ = 8.0


class Resampler:
    """Removes DC, mends samples that are not finite, and converts the rate by an exact ratio.

    Output sample n stands at the time n / `to_rate`. The libraries' streaming resamplers either hold back
    20 ms or more, or cannot tell which input sample completed an output.
    """

    def __init__(self, rate: int, to_rate: int) -> None:
        common = gcd(rate, to_rate)
        self._up, self._down = to_rate // common, rate // common
        cutoff = min(1.0, to_rate / rate)
        self._reach = ceil(_HALF_WIDTH / cutoff)
        lags = np.arange(1 - self._reach, self._reach + 1) - np.arange(self._up)[:, None] / self._up
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (lags / self._reach) ** 2))
        taps = np.sinc(cutoff * lags) * window
        self._taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
        self._pole = 1 - 2 * np.pi * _DC_CORNER_HZ / rate
        self._dc_state = np.array([np.nan, 0.0])
        self._history = np.zeros(2 * self._reach, np.float32)
        self._made = 0
        self.taken = 0

    def needed_for(self, count: int) -> int:
        """How many input samples it takes to make `count` output samples."""
        return (count - 1) * self._down // self._up + self._reach + 1

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Take mono samples and return the output that they complete."""
        samples = np.array(samples, np.float32)
        _block_dc(samples, self._pole, self._dc_state)
        return self._convert(samples)

    def silence(self, count: int) -> np.ndarray:
        """Take `count` samples of true silence, whatever the input's DC offset was."""
        return self._convert(np.zeros(count, np.float32))

    def _convert(self, samples: np.ndarray) -> np.ndarray:
        recent = np.concatenate((self._history, samples))
        origin = self.taken - len(self._history) + self._reach - 1
        self.taken += len(samples)
        total = max(0, -((self._reach - self.taken) * self._up // self._down))
        out = np.empty(total - self._made, np.float32)
        _interpolate(recent, origin, self._taps, self._down, self._made, out)
        self._made, self._history = total, recent[-len(self._history) :].copy()
        return out


@in_place
def _block_dc(samples: np.ndarray, pole: float, state: np.ndarray) -> None:
    before, level = state
    for i in range(len(samples)):
        sample = np.float64(samples[i])
        if not abs(sample) <= LARGEST_SAMPLE:
            sample = before
        step = sample - before
        level = pole * level + (0.0 if np.isnan(step) else step)
        if abs(level) < 1e-15:  # denormal numbers are slow
            level = 0.0
        before, samples[i] = sample, level
    state[0], state[1] = before, level


@in_place
def _interpolate(recent: np.ndarray, origin: int, taps: np.ndarray, down: int, first: int, out: np.ndarray) -> None:
    for n in range(first, first + len(out)):
        centre, phase = divmod(n * down, len(taps))
        weights, window = taps[phase], recent[centre - origin :]
        total = np.float32(0)
        for k in range(len(weights)):
            total += weights[k] * window[k]
        out[n - first] = total

"""Any number of channels to one, without a reversed channel cancelling the rest."""

import numpy as np

from ...core.errors import SostenutoError
from ...core.kernels.compiler import kernel
from ...core.settings import LARGEST_SAMPLE, MOST_CHANNELS

_MEMORY_SECONDS = 3.0
_OPPOSED = -0.6
_FLIP_SECONDS = 0.1


class Downmix:
    """The mean of the channels, each turned over while it opposes the sum of those before it. Causal."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._state = np.zeros((MOST_CHANNELS, 7))
        self._state[:, :2] = 1

    def process(self, block: np.ndarray) -> np.ndarray:
        """`block` is (samples) or (samples, channels); integers are scaled by their type's range."""
        block = np.asarray(block)
        if block.dtype.kind == "i":
            block = block / np.float32(np.iinfo(block.dtype).max)
        if block.ndim == 1 or block.shape[1:] == (1,):
            return block.reshape(-1)
        if block.ndim != 2 or not 1 <= block.shape[1] <= MOST_CHANNELS:
            raise SostenutoError(f"the audio has the shape {block.shape}; give (samples,) or (samples, channels)")
        return _mix(np.ascontiguousarray(block, np.float32), self._rate, self._state)


@kernel
def _mix(block: np.ndarray, rate: int, state: np.ndarray) -> np.ndarray:
    """Correlates differences, which have no DC and in which spaced microphones are not opposed."""
    out = np.zeros(len(block), np.float32)
    others = np.zeros(len(block))
    keep = 1 - 1 / (_MEMORY_SECONDS * rate)
    for channel in range(block.shape[1]):
        gain, sign, before, own, theirs, joint, heard = state[channel]
        for i in range(len(block)):
            sample = block[i, channel] if abs(block[i, channel]) <= LARGEST_SAMPLE else before
            step, before = (sample - before if heard else 0.0), sample
            own, theirs = keep * own + step * step + 1e-30, keep * theirs + others[i] ** 2 + 1e-30
            joint = keep * joint + step * others[i] + 1e-40
            heard += 1
            if joint > 0 or joint * joint > _OPPOSED**2 * own * theirs:
                sign = 1.0 if joint > 0 else -1.0
            if gain != sign:  # at once while this is all that has been heard, and slowly in the midst of music
                gain += (sign - gain) * min(1.0, max(step * step / own, 1 / (_FLIP_SECONDS * rate)))
            out[i] += gain * sample / block.shape[1]
            others[i] += sign * step
        state[channel] = gain, sign, before, own, theirs, joint, heard
    return out

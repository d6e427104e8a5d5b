"""Any number of channels to one, without a reversed channel cancelling the rest."""

import numpy as np

from ...core.errors import SostenutoError
from ...core.kernels.arithmetic import within
from ...core.kernels.compiler import in_place
from ...core.settings import LARGEST_SAMPLE, MOST_CHANNELS

_MEMORY_SECONDS = 3.0
_OPPOSED = -0.6
_FLIP_SECONDS = 0.1

_CHANNEL = np.dtype(
    [
        ("gain", np.float64),  # on its way to `sign`
        ("sign", np.float64),
        ("sample", np.float64),  # the latest
        ("energy", np.float64),
        ("others_energy", np.float64),  # of the sum of the channels before it
        ("joint", np.float64),
        ("begun", np.bool_),
    ],
    align=True,
)


class Downmix:
    """The mean of the channels, each turned over while it opposes the sum of those before it. Causal."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._channels = np.zeros(MOST_CHANNELS, _CHANNEL)
        self._channels["gain"] = self._channels["sign"] = 1

    def process(self, block: np.ndarray) -> np.ndarray:
        """`block` is (samples) or (samples, channels); integers are scaled by their type's range."""
        block = np.asarray(block)
        if block.dtype.kind == "i":
            block = block / np.float32(np.iinfo(block.dtype).max)
        if block.ndim == 1 or block.shape[1:] == (1,):
            return block.reshape(-1)
        if block.ndim != 2 or not 1 <= block.shape[1] <= MOST_CHANNELS:
            raise SostenutoError(f"the audio has the shape {block.shape}; give (samples,) or (samples, channels)")
        out = np.zeros(len(block), np.float32)
        _mix(np.ascontiguousarray(block, np.float32), self._rate, self._channels, np.zeros(len(block)), out)
        return out


@in_place
def _mix(block: np.ndarray, rate: int, channels: np.ndarray, steps_before: np.ndarray, out: np.ndarray) -> None:
    """Correlates differences, which have no DC and in which spaced microphones are not opposed."""
    keep = 1 - 1 / (_MEMORY_SECONDS * rate)
    for channel in range(block.shape[1]):
        own = channels[channel]
        for i in range(len(block)):
            sample = block[i, channel] if abs(block[i, channel]) <= LARGEST_SAMPLE else own.sample
            step = sample - own.sample if own.begun else 0.0
            own.sample, own.begun = sample, True
            own.energy = keep * own.energy + step * step + 1e-30
            own.others_energy = keep * own.others_energy + steps_before[i] * steps_before[i] + 1e-30
            own.joint = keep * own.joint + step * steps_before[i] + 1e-40
            if own.joint > 0:
                own.sign = 1.0
            elif own.joint * own.joint > _OPPOSED * _OPPOSED * own.energy * own.others_energy:
                own.sign = -1.0
            if own.gain != own.sign:  # at once while this is all that has been heard, and slowly in the midst of music
                own.gain += (own.sign - own.gain) * within(step * step / own.energy, 1 / (_FLIP_SECONDS * rate), 1.0)
            out[i] += own.gain * sample / block.shape[1]
            steps_before[i] += own.sign * step

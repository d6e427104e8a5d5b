"""What the networks see. A frame becomes one vector of planes, in [0, 1]; a view picks a pitch's inputs from it."""

from collections.abc import Iterable

import numpy as np

from ...core.kernels.arithmetic import copy, fast_log
from ...core.kernels.compiler import f32, kernel
from ...core.pitch import PITCHES
from ..evidence.extractor import FrameEvidence, deviation
from ..evidence.isa import FLOOR
from ..spectrum.cqt import BINS, BINS_PER_SEMITONE

# Where each plane starts. The first five have a value for each bin, and the next eight for each pitch.
FINE, QUICK, SHARP, FINE_RISE, QUICK_RISE = range(0, 5 * BINS, BINS)
OST_SHARE, ISA_GAIN, ISA_POWER, ISA_NOISE, DEVIATION, HEIGHT, SOUNDING, STARTING, _SINGLE = range(
    5 * BINS, 5 * BINS + 9 * PITCHES, PITCHES
)
ZERO, HALF, LEVEL, OST_NOISE, POLYPHONY, ENTRIES, FLUX = range(_SINGLE, _SINGLE + 7)
FLUX_BANDS = 4
SIZE = FLUX + FLUX_BANDS
OST_PLANES = slice(OST_SHARE, ISA_GAIN), slice(OST_NOISE, OST_NOISE + 1)
ISA_PLANES = (slice(ISA_GAIN, DEVIATION),)

RANGE_DB = 70
_RISE_DB = 30
_DEVIATION_REACH = 0.8


class Features:
    def __init__(self) -> None:
        self._past = np.zeros((5, BINS), np.float32)

    def process(self, frame: FrameEvidence) -> np.ndarray:
        """The frame's planes. SOUNDING, STARTING, POLYPHONY and ENTRIES are left for the tracker's scout to fill."""
        s, evidence = frame.spectrum, frame.evidence
        return _planes(
            s.fine,
            s.quick,
            s.sharp,
            s.position,
            frame.peak,
            frame.shares,
            evidence.gain,
            evidence.power,
            frame.noise,
            self._past,
        )


def _bins(plane: int, ratios: Iterable[float], offsets: Iterable[int]) -> list[np.ndarray]:
    """Columns that read a plane at multiples of each pitch's frequency, and at some bins to the side."""
    centres = 1 + BINS_PER_SEMITONE * np.arange(PITCHES)
    places = [centres + round(36 * np.log2(ratio)) + offset for ratio in ratios for offset in offsets]
    outside = HALF if plane in (FINE_RISE, QUICK_RISE) else ZERO
    return [np.where((place >= 0) & (place < BINS), plane + place, outside) for place in places]


def _pitches(plane: int, intervals: Iterable[int] = (0,)) -> list[np.ndarray]:
    places = [np.arange(PITCHES) + interval for interval in intervals]
    return [np.where((place >= 0) & (place < PITCHES), plane + place, ZERO) for place in places]


def _singles(*places: int) -> list[np.ndarray]:
    return [np.full(PITCHES, place) for place in places]


def _view(*groups: list[np.ndarray]) -> np.ndarray:
    return np.stack([column for group in groups for column in group], axis=1).astype(np.uint16)


_OWN = [
    column for plane in (OST_SHARE, ISA_GAIN, ISA_POWER, ISA_NOISE, DEVIATION, HEIGHT) for column in _pitches(plane)
]
_BELOW = (1 / 2, 1 / 3, 1 / 4, 2 / 3, 3 / 2, 5 / 2, 4 / 3)

SCOUT_VIEW = _view(
    _OWN,
    _pitches(OST_SHARE, (-12, 12)),
    _pitches(ISA_POWER, (-19, -12, 12)),
    _bins(SHARP, (1, 2, 3), (-1, 0, 1)),
    _bins(SHARP, (4, 5, 6, 7), (0,)),
    _bins(FINE, (1, 2, 3, 4), (-3, 0, 3)),
    _bins(FINE, (5, 6, 7, 8, 1 / 2, 1 / 3, 3 / 2, 2 / 3), (0,)),
    _bins(FINE_RISE, (1, 2, 3, 4, 5, 6), (0,)),
    _bins(QUICK, (1, 2, 3), (0,)),
    _bins(QUICK_RISE, (1, 2, 3, 4, 6), (0,)),
    _singles(LEVEL, OST_NOISE),
)
TRACKER_VIEW = _view(
    _OWN,
    _pitches(OST_SHARE, (-12, -1, 1, 12)),
    _pitches(ISA_POWER, (-24, -19, -12, 12)),
    _pitches(SOUNDING, (-31, -28, -24, -19, -12, -7, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 7, 12, 19, 24)),
    _pitches(STARTING, (-24, -19, -12, -7, -2, -1, 0, 1, 2, 7, 12, 19)),
    _bins(SHARP, (1, 2), range(-4, 5)),
    _bins(SHARP, (3, 4), range(-2, 3)),
    _bins(SHARP, (5, 6, 7, 8, 1 / 2), (-1, 0, 1)),
    _bins(FINE, (1, 2, 3), (-6, -3, -1, 0, 1, 3, 6)),
    _bins(FINE, (4, 5, 6, 7, 8), (-2, 0, 2)),
    _bins(FINE, (9, 10, 11, 12, *_BELOW), (0,)),
    _bins(FINE_RISE, (1, 2, 3, 4), (-3, 0, 3)),
    _bins(FINE_RISE, (5, 6, 7, 8, 9, 10, 1 / 2, 1 / 3, 3 / 2), (0,)),
    _bins(QUICK, (1, 2, 3), (-4, 0, 4)),
    _bins(QUICK, (4, 5, 6, 8, 1 / 2, 3 / 2, 5 / 2), (0,)),
    _bins(QUICK_RISE, (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 1 / 2, 3 / 2, 5 / 2), (0,)),
    _singles(LEVEL, OST_NOISE, POLYPHONY, ENTRIES, *range(FLUX, FLUX + FLUX_BANDS)),
)


@kernel
def gather(planes: np.ndarray, view: np.ndarray, pitches: np.ndarray) -> np.ndarray:
    """The inputs of each pitch index, one a row."""
    out = np.empty((len(pitches), view.shape[1]), np.float32)
    for row in range(len(pitches)):
        places, inputs = view[pitches[row]], out[row]
        for k in range(len(places)):
            inputs[k] = planes[places[k]]
    return out


@kernel
def deviation_of(planes: np.ndarray, index: int) -> float:
    """How many semitones the partials near a pitch index lie above it."""
    return (2 * planes[DEVIATION + index] - 1) * _DEVIATION_REACH


@kernel
def _unit(value: float) -> float:
    return min(max(f32(value), f32(0)), f32(1))  # pyright: ignore[reportReturnType]


@kernel
def _levels(power: np.ndarray, peak: float, out: np.ndarray) -> None:
    scale = f32(1 / peak)
    for b in range(len(power)):
        out[b] = _unit(f32(1) + f32(10 / np.log(10) / RANGE_DB) * fast_log(power[b] * scale + f32(1e-12)))


@kernel
def _rises(power: np.ndarray, before: np.ndarray, peak: float, out: np.ndarray) -> None:
    floor = f32(peak * FLOOR)
    for b in range(BINS):
        out[b] = _unit(f32(0.5) + f32(5 / np.log(10) / _RISE_DB) * fast_log((power[b] + floor) / (before[b] + floor)))


@kernel
def _planes(
    fine: np.ndarray,
    quick: np.ndarray,
    sharp: np.ndarray,
    position: np.ndarray,
    peak: float,
    shares: np.ndarray,
    gain: np.ndarray,
    power: np.ndarray,
    noise: np.ndarray,
    past: np.ndarray,
) -> np.ndarray:
    """`past` holds the last three `fine` and the last two `quick`, the oldest first."""
    out = np.zeros(SIZE, np.float32)
    _levels(fine, peak, out[FINE:])
    _levels(quick, peak, out[QUICK:])
    _levels(sharp, peak, out[SHARP:])
    _rises(fine, past[0], peak, out[FINE_RISE:])
    _rises(quick, past[3], peak, out[QUICK_RISE:])
    for row in (0, 1, 3):
        copy(past[row + 1], past[row])
    copy(fine, past[2])
    copy(quick, past[4])
    _levels(noise[1 : BINS_PER_SEMITONE * PITCHES : BINS_PER_SEMITONE].copy(), 1.0, out[ISA_NOISE:])
    for p in range(PITCHES):
        out[OST_SHARE + p] = _unit(np.sqrt(shares[p]))
        out[ISA_GAIN + p] = _unit(fast_log(1 + max(gain[p], 0)) / 7)
        out[ISA_POWER + p] = _unit((power[p] + 12) / 14)
        out[HEIGHT + p] = p / PITCHES
    for p in range(PITCHES):
        out[DEVIATION + p] = 0.5 + 0.5 * deviation(fine, position, p, _DEVIATION_REACH) / _DEVIATION_REACH
    out[HALF], out[LEVEL], out[OST_NOISE] = 0.5, out[FINE : FINE + BINS].max(), shares[PITCHES]
    width = BINS // (FLUX_BANDS + 1)
    for band in range(FLUX_BANDS):
        out[FLUX + band] = out[QUICK_RISE + (band + 1) * width : QUICK_RISE + (band + 2) * width].mean()
    return out

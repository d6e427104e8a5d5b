"""What the networks see. A frame becomes one vector of planes, in [0, 1]; a view picks a pitch's inputs from it."""

import numpy as np

from ...core.kernels.arithmetic import fast_log, larger, within
from ...core.kernels.compiler import f32, in_place, subroutine
from ...core.pitch import PITCHES
from ..evidence.extractor import FrameEvidence
from ..evidence.isa import FLOOR
from ..evidence.online_isa import Evidence
from ..spectrum.cqt import BINS, BINS_PER_SEMITONE

# Where each plane starts. The first seven have a value for each bin, and the next nine for each pitch.
FINE, QUICK, SHARP, QUICK_SHARP, FINE_RISE, QUICK_RISE, RESIDUAL = range(0, 7 * BINS, BINS)
ISA_GAIN, ISA_POWER, ISA_NOISE, OST_SHARE, DEVIATION, HEIGHT, SOUNDING, STARTING, FAMILIAR, _SINGLE = range(
    7 * BINS, 7 * BINS + 10 * PITCHES, PITCHES
)
ZERO, HALF, LEVEL, OST_NOISE, POLYPHONY, ENTRIES, USUAL_POLYPHONY, HINTS = range(_SINGLE, _SINGLE + 8)
HINT_COUNT, FLUX_BANDS = 4, 4
FLUX = HINTS + HINT_COUNT
SIZE = FLUX + FLUX_BANDS
# After these come the scout's own: its first look at each pitch, running means of that, and the frame's sums and peaks.
FIRST_SOUNDING, FIRST_STARTING, RECENT_SOUNDING, RECENT_STARTING, LASTING, FIRST_TOTALS = range(
    SIZE, SIZE + 6 * PITCHES, PITCHES
)
WORKING_SIZE = FIRST_TOTALS + 4
OST_PLANES = slice(OST_SHARE, DEVIATION), slice(OST_NOISE, OST_NOISE + 1)
ISA_PLANES = (slice(RESIDUAL, OST_SHARE),)

RANGE_DB = 70
HARMONIC_BINS = 12 * BINS_PER_SEMITONE * np.log2(np.arange(1, 25))
"""How far each partial lies above the first."""

_PER_NAT = float(10 / np.log(10) / RANGE_DB)
_RISE_PER_NAT = float(5 / np.log(10) / 30)  # 30 dB either way
_UNTRIED = float(np.log(FLOOR)) + 0.01
_RESIDUAL_NATS = 8.0
_DEVIATION_BINS = 2
_DEVIATION_PARTIALS = HARMONIC_BINS[:4].round().astype(np.int64)
_FINE_LAG, _QUICK_LAG = 3, 2  # the frames over which a rise is measured


class Features:
    def __init__(self) -> None:
        self._past_fine = list(np.zeros((_FINE_LAG, BINS), np.float32))
        self._past_quick = list(np.zeros((_QUICK_LAG, BINS), np.float32))
        self._blank = np.zeros(WORKING_SIZE, np.float32)
        self._blank[HEIGHT : HEIGHT + PITCHES], self._blank[HALF] = np.arange(PITCHES) / PITCHES, 0.5
        self._frames = 0

    def process(self, frame: FrameEvidence) -> np.ndarray:
        """The frame's planes. The hints, the scout's and ISA's are left at zero."""
        spectrum, out = frame.spectrum, self._blank.copy()
        self._frames += 1
        fine_before = self._past_fine[self._frames % _FINE_LAG]
        quick_before = self._past_quick[self._frames % _QUICK_LAG]
        _spectral_planes(spectrum.fine, spectrum.sharp, fine_before, frame.peak, out, FINE, SHARP, FINE_RISE)
        _spectral_planes(
            spectrum.quick, spectrum.quick_sharp, quick_before, frame.peak, out, QUICK, QUICK_SHARP, QUICK_RISE
        )
        _summary_planes(spectrum.sharp, frame.shares, out)
        return out


def add_isa(evidence: Evidence, planes: np.ndarray) -> None:
    _isa_planes(evidence.gain, evidence.power, evidence.residual, evidence.noise, planes)


@subroutine
def deviation_of(planes: np.ndarray, index: int) -> float:
    """How many semitones the partials near a pitch index lie above it."""
    return (2 * planes[DEVIATION + index] - 1) * _DEVIATION_BINS / BINS_PER_SEMITONE


@subroutine
def _unit(value: float) -> float:
    return within(value, f32(0), f32(1))


@subroutine
def _level(power: float) -> float:
    return _unit(f32(1) + f32(_PER_NAT) * fast_log(power + f32(1e-12)))


@in_place
def _spectral_planes(
    power: np.ndarray,
    sharp: np.ndarray,
    before: np.ndarray,
    peak: float,
    out: np.ndarray,
    power_plane: int,
    sharp_plane: int,
    rise_plane: int,
) -> None:
    """One resolution's levels, and its rises since `before`, which then becomes this frame."""
    levels, sharp_levels, rises = out[power_plane:], out[sharp_plane:], out[rise_plane:]
    scale, floor = f32(1 / peak), f32(peak * FLOOR)
    for b in range(BINS):
        levels[b], sharp_levels[b] = _level(power[b] * scale), _level(sharp[b] * scale)
    for b in range(BINS):
        rises[b] = _unit(f32(0.5) + f32(_RISE_PER_NAT) * fast_log((power[b] + floor) / (before[b] + floor)))
        before[b] = power[b]


@in_place
def _isa_planes(gain: np.ndarray, power: np.ndarray, residual: np.ndarray, noise: np.ndarray, out: np.ndarray) -> None:
    for b in range(BINS):
        out[RESIDUAL + b] = _unit(f32(0.5) + f32(0.5 / _RESIDUAL_NATS) * residual[b])
    for p in range(PITCHES):
        out[ISA_GAIN + p] = _unit(fast_log(larger(f32(4) + gain[p], f32(1))) / f32(7)) if power[p] > _UNTRIED else 0
        out[ISA_POWER + p] = _unit((power[p] + f32(12)) / f32(14))
        out[ISA_NOISE + p] = _level(noise[1 + BINS_PER_SEMITONE * p])


@in_place
def _summary_planes(sharp: np.ndarray, shares: np.ndarray, out: np.ndarray) -> None:
    """OST's shares, where each pitch's first partials centre, the loudest bin, and the mean rise in four bands."""
    for p in range(PITCHES):
        out[OST_SHARE + p] = _unit(np.sqrt(shares[p]))
        moment, mass = f32(0), f32(1e-20)
        for partial in range(len(_DEVIATION_PARTIALS)):
            centre = 1 + BINS_PER_SEMITONE * p + _DEVIATION_PARTIALS[partial]
            if _DEVIATION_BINS <= centre < BINS - _DEVIATION_BINS:
                for side in range(-_DEVIATION_BINS, _DEVIATION_BINS + 1):
                    power = sharp[np.uint64(centre + side)]
                    moment, mass = moment + f32(side) * power, mass + power
        out[DEVIATION + p] = f32(0.5) + f32(0.5 / _DEVIATION_BINS) * moment / mass
    loudest, width = f32(0), BINS // (FLUX_BANDS + 1)
    for b in range(BINS):
        loudest = larger(loudest, out[FINE + b])
    out[LEVEL], out[OST_NOISE] = loudest, shares[PITCHES]
    for band in range(FLUX_BANDS):
        total, rises = f32(0), out[QUICK_RISE + (band + 1) * width :]
        for b in range(width):
            total += rises[b]
        out[FLUX + band] = total / width

"""Which planes each network reads for a pitch. They are relative to it, so all pitches share the weights."""

from collections.abc import Iterable

import numpy as np

from ...core.kernels.compiler import flag, in_place
from ...core.kernels.layers import dense_into, room_for
from ...core.pitch import PITCHES
from ..spectrum.cqt import BINS, BINS_PER_SEMITONE
from . import features as f


def _bins(plane: int, ratios: Iterable[float], offsets: Iterable[int] = (0,)) -> list[np.ndarray]:
    """Columns that read a plane at multiples of each pitch's frequency, and at some bins to the side."""
    centres = 1 + BINS_PER_SEMITONE * np.arange(PITCHES)
    places = [centres + round(36 * np.log2(ratio)) + offset for ratio in ratios for offset in offsets]
    outside = f.HALF if plane in (f.FINE_RISE, f.QUICK_RISE) else f.ZERO
    return [np.where((place >= 0) & (place < BINS), plane + place, outside) for place in places]


def _pitches(plane: int, intervals: Iterable[int] = (0,)) -> list[np.ndarray]:
    places = [np.arange(PITCHES) + interval for interval in intervals]
    return [np.where((place >= 0) & (place < PITCHES), plane + place, f.ZERO) for place in places]


def _singles(*places: int) -> list[np.ndarray]:
    return [np.full(PITCHES, place) for place in places]


def _view(*groups: list[np.ndarray]) -> np.ndarray:
    return np.stack([column for group in groups for column in group], axis=1).astype(np.uint16)


_OWN = [column for plane in (f.OST_SHARE, f.DEVIATION, f.HEIGHT) for column in _pitches(plane)]
_BAR = 2.756  # the second mode of a struck bar
_RIVALS = (1 / 2, 1 / 3, 1 / 4, 1 / 5, 1 / 7, 1 / 10, 1 / _BAR, 2 / 3, 3 / 4, 3 / 2, 5 / 2, 4 / 3, 7 / 2)
"""Where the other partials are of a note that has this pitch for a partial."""

SCOUT_VIEW = _view(
    _OWN,
    _pitches(f.OST_SHARE, (-19, -12, 12)),
    _bins(f.SHARP, (1, 2, 3), (-1, 0, 1)),
    _bins(f.SHARP, (4, 5, 6, 7)),
    _bins(f.FINE, (1, 2, 3, 4), (-3, 0, 3)),
    _bins(f.FINE, (5, 6, 7, 8, 1 / 2, 1 / 3, 3 / 2, 2 / 3)),
    _bins(f.FINE_RISE, (1, 2, 3, 4, 5, 6)),
    _bins(f.QUICK, (1, 2, 3)),
    _bins(f.QUICK_SHARP, (1, 2, 3, 4, 5)),
    _bins(f.QUICK_RISE, (1, 2, 3, 4, 6)),
    _bins(f.SHARP, (1,), (-3, 3)),
    _bins(f.FINE, (1 / 4, 1 / 5, 3 / 4, 5 / 2)),
    _singles(f.LEVEL, f.OST_NOISE),
)
SECOND_LOOK_VIEW = _view(
    _OWN,
    _pitches(f.FIRST_SOUNDING, (-31, -28, -24, -19, -12, -7, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 7, 12, 19, 24)),
    _pitches(f.FIRST_STARTING, (-24, -19, -12, -7, -2, -1, 0, 1, 2, 7, 12, 19)),
    _pitches(f.RECENT_SOUNDING, (-19, -12, -2, -1, 0, 1, 2, 12)),
    _pitches(f.RECENT_STARTING, (-12, -1, 0, 1)),
    _pitches(f.LASTING, (-12, -1, 0, 1, 12)),
    _bins(f.SHARP, (1, 2)),
    _singles(f.LEVEL, f.FLUX + 1, f.FLUX + 3, *range(f.FIRST_TOTALS, f.WORKING_SIZE)),
)
TRACKER_VIEW = _view(
    _OWN,
    _pitches(f.OST_SHARE, (-12, -1, 1, 12)),
    _pitches(f.ISA_POWER, (-24, -19, -12, 0, 12)),
    _pitches(f.ISA_GAIN, (-19, -12, 0, 12)),
    _pitches(f.ISA_NOISE),
    _pitches(f.SOUNDING, (-34, -31, -28, -24, -19, -12, -7, -4, -3, -2, -1, 0, 1, 2, 3, 4, 7, 12)),
    _pitches(f.STARTING, (-19, -12, -1, 0, 1, 12)),
    _pitches(f.FAMILIAR, (-12, -1, 0, 1, 12)),
    _bins(f.SHARP, (1, 2), range(-4, 5)),
    _bins(f.SHARP, (3, 4), range(-2, 3)),
    _bins(f.SHARP, (5, 6, 7, 8, 1 / 2), (-1, 0, 1)),
    _bins(f.FINE, (1, 2, 3), (-6, -3, -1, 0, 1, 3, 6)),
    _bins(f.FINE, (4, 5, 6, 7, 8), (-2, 0, 2)),
    _bins(f.FINE, (9, 10, 11, 12, 14, 16, 20, *_RIVALS)),
    _bins(f.FINE_RISE, (1, 2, 3, 4), (-3, 0, 3)),
    _bins(f.FINE_RISE, (5, 6, 7, 8, 9, 10, 13, 1 / 2, 1 / 3, 3 / 2)),
    _bins(f.QUICK, (1, 2, 3), (-4, 0, 4)),
    _bins(f.QUICK, (4, 5, 6, 8, 1 / 2, 3 / 2, 5 / 2)),
    _bins(f.QUICK_SHARP, (1, 2, 3, 4), (-3, -1, 0, 1, 3)),
    _bins(f.QUICK_SHARP, (5, 6, 7, 8, 9, 10, 1 / 2, 3 / 2)),
    _bins(f.QUICK_RISE, (1, 2, 3), (-4, 0, 4)),
    _bins(f.QUICK_RISE, (4, 5, 6, 7, 8, 10, 12, 1 / 2, 3 / 2, 5 / 2)),
    _bins(f.RESIDUAL, (1, 2, 3, 4, 5, 6, 8, 1 / 2, 3 / 2, 5 / 2)),
    _singles(f.LEVEL, f.OST_NOISE, f.POLYPHONY, f.ENTRIES, f.USUAL_POLYPHONY, *range(f.HINTS, f.SIZE)),
)


class Reader:
    """A network's first two layers, on a view of the planes. The second is `rectified` or not."""

    def __init__(self, view: np.ndarray, first: np.ndarray, second: np.ndarray, *, rectified: bool) -> None:
        inputs = np.zeros((PITCHES, view.shape[1]), np.float32)
        self._fixed = view, first, second, rectified, inputs, room_for(first, PITCHES)

    def process(self, planes: np.ndarray, pitches: np.ndarray, out: np.ndarray) -> None:
        """Fill a row of `out` for each pitch index. Its rows are whole tiles, and those to spare get some number."""
        _read(planes, pitches, out, *self._fixed)


@in_place
def _read(
    planes: np.ndarray,
    pitches: np.ndarray,
    out: np.ndarray,
    view: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    rectified: bool,
    inputs: np.ndarray,
    hidden: np.ndarray,
) -> None:
    for row in range(len(pitches)):
        places, own = view[pitches[row]], inputs[row]
        for k in range(len(places)):
            own[k] = planes[places[k]]
    dense_into(inputs[: len(out)], first, flag(True), hidden[: len(out)])
    dense_into(hidden[: len(out)], second, rectified, out)

"""Two tiny networks that look at all 88 pitches in each frame, and pick the few that the tracker is to watch.

The first sees each pitch's partials, and the second what the first made of the related pitches and the last moments.
Neither hears the tracker's opinion, or its own. So a note is watched only while the spectrum speaks for it,
and the tracker is trained on the very lists that it runs on.
"""

import numpy as np

from ...core.kernels.arithmetic import larger, sigmoid, within
from ...core.kernels.compiler import f32, in_place
from ...core.kernels.layers import dense_into, layers, room_for
from ...core.models.weights import Weights
from ...core.pitch import PITCHES
from .features import (
    ENTRIES,
    FAMILIAR,
    FIRST_SOUNDING,
    FIRST_STARTING,
    FIRST_TOTALS,
    LASTING,
    POLYPHONY,
    RECENT_SOUNDING,
    RECENT_STARTING,
    SOUNDING,
    STARTING,
    USUAL_POLYPHONY,
)
from .views import SCOUT_VIEW, SECOND_LOOK_VIEW, Reader

WATCHED = 20
"""The most pitches that are watched in one frame."""

_ALL = np.arange(PITCHES)
_PLAUSIBLE, _IMPLAUSIBLE, _FIRST_INTEREST = 0.25, 0.1, 0.13
_INTEREST_RISE, _INTEREST_FALL = 0.25, 0.1
_FAMILIARITY = 1 / 300  # of a frame, in the running means


class _Look:
    """Three layers, on every pitch."""

    def __init__(self, weights: Weights, name: str, view: np.ndarray) -> None:
        first, second, self._last = layers(weights, f"{name}1", f"{name}2", f"{name}3")
        self._reader = Reader(view, first, second, rectified=True)
        self._hidden, self._logits = room_for(second, PITCHES), room_for(self._last, PITCHES)

    def process(self, planes: np.ndarray) -> np.ndarray:
        self._reader.process(planes, _ALL, self._hidden)
        dense_into(self._hidden, self._last, False, self._logits)
        return self._logits


class FirstLook:
    def __init__(self, weights: Weights) -> None:
        self._look = _Look(weights, "scout", SCOUT_VIEW)
        self._means = np.zeros((3, PITCHES), np.float32)

    def process(self, planes: np.ndarray) -> None:
        _note_first_look(self._look.process(planes), self._means, planes)


class Scout:
    def __init__(self, weights: Weights) -> None:
        self._first_look, self._second_look = FirstLook(weights), _Look(weights, "second", SECOND_LOOK_VIEW)
        self._familiar = np.zeros(PITCHES, np.float32)
        self.interest = np.zeros(PITCHES, np.float32)
        """How much each pitch is worth watching, from 0 to 1."""

    def process(self, planes: np.ndarray) -> np.ndarray:
        """Fill in the scout's planes, and return the pitch indices to watch."""
        self._first_look.process(planes)
        _report(self._second_look.process(planes), self._familiar, planes)
        watch(planes, self.interest)
        return self.interest.nonzero()[0]


@in_place
def _note_first_look(logits: np.ndarray, means: np.ndarray, planes: np.ndarray) -> None:
    recent_sounding, recent_starting, lasting = means[0], means[1], means[2]
    sounding_sum = starting_sum = sounding_peak = starting_peak = f32(0)
    for p in range(PITCHES):
        sounding, starting = sigmoid(f32(0.5) * logits[p, 0]), sigmoid(f32(0.5) * logits[p, 1])
        planes[FIRST_SOUNDING + p], planes[FIRST_STARTING + p] = sounding, starting
        planes[RECENT_SOUNDING + p], planes[RECENT_STARTING + p] = recent_sounding[p], recent_starting[p]
        planes[LASTING + p] = lasting[p]
        recent_sounding[p] += f32(0.25) * (sounding - recent_sounding[p])
        recent_starting[p] += f32(0.4) * (starting - recent_starting[p])
        lasting[p] += f32(0.04) * (sounding - lasting[p])
        sounding_sum, starting_sum = sounding_sum + sounding * sounding, starting_sum + starting * starting
        sounding_peak, starting_peak = larger(sounding_peak, sounding), larger(starting_peak, starting)
    planes[FIRST_TOTALS], planes[FIRST_TOTALS + 1] = np.sqrt(sounding_sum / PITCHES), np.sqrt(starting_sum / PITCHES)
    planes[FIRST_TOTALS + 2], planes[FIRST_TOTALS + 3] = sounding_peak, starting_peak


@in_place
def _report(logits: np.ndarray, familiar: np.ndarray, planes: np.ndarray) -> None:
    sounding = starting = usual = f32(0)
    for p in range(PITCHES):
        planes[SOUNDING + p], planes[STARTING + p] = sigmoid(logits[p, 0]), sigmoid(logits[p, 1])
        familiar[p] += f32(_FAMILIARITY) * (planes[SOUNDING + p] * planes[SOUNDING + p] + f32(1e-9) - familiar[p])
        planes[FAMILIAR + p] = np.sqrt(familiar[p])
        sounding, starting, usual = (
            sounding + planes[SOUNDING + p],
            starting + planes[STARTING + p],
            usual + familiar[p],
        )
    planes[POLYPHONY] = within(sounding / f32(16), f32(0), f32(1))
    planes[ENTRIES] = within(starting / f32(16), f32(0), f32(1))
    planes[USUAL_POLYPHONY] = within(usual / f32(6), f32(0), f32(1))


@in_place
def watch(planes: np.ndarray, interest: np.ndarray) -> None:
    """Update each pitch's interest: a running mean of its claim to be a note, or 0 while it is not watched."""
    count = 0
    for p in range(PITCHES):
        claim = larger(planes[SOUNDING + p], planes[STARTING + p])
        if claim > _PLAUSIBLE:
            interest[p] = larger(interest[p], f32(_FIRST_INTEREST))
        if interest[p] > 0:
            interest[p] += (_INTEREST_RISE if claim > interest[p] else _INTEREST_FALL) * (claim - interest[p])
            interest[p] = interest[p] if interest[p] > _IMPLAUSIBLE else 0
            count += interest[p] > 0
    for _ in range(count - WATCHED):
        weakest, least = 0, f32(2)
        for p in range(PITCHES):
            if 0 < interest[p] < least:
                weakest, least = p, interest[p]
        interest[weakest] = 0

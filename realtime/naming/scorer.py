"""How likely each instrument is to have made a note's timbre."""

from functools import cache

import numpy as np

from ...core.instruments import Instrument
from ...core.models.catalogue import CATALOGUE
from ...core.models.weights import load_weights
from ...core.pitch import LOWEST, PITCHES
from ...core.settings import Settings
from ..spectrum.cqt import RATE
from ..tracking.tracker import PitchTracker
from .follower import NoteTimbre, TimbreFollower
from .timbre import SHARPNESS

_ISA_WEIGHT = 0.2
_OUT_OF_RANGE = 3.0  # nats a semitone
_LEARNED_MARGIN = 2.0  # how far a learned instrument leads the shipped ones on its own examples
_COMMONNESS = {"piano": 0.4, "violin": 0.7, "viola": -0.5, "double_bass": -0.8}
"""Training takes all instruments to be equally likely."""


@cache
def _prototype(model: Instrument) -> tuple[np.ndarray, float]:
    """An instrument's direction in timbre space and a bias. A learned one's is the mean of its stored examples."""
    shipped = load_weights("timbre")["prototypes"]
    if model.name in CATALOGUE:
        return shipped[list(CATALOGUE).index(model.name)], _COMMONNESS.get(model.name, 0.0)
    points = [np.zeros(shipped.shape[1])] if len(model.examples) == 0 else []
    for pitch, example in zip(model.example_pitches.tolist(), model.examples):
        tracker = PitchTracker(RATE, Settings(tuning=440), ())
        follower, frames = (
            TimbreFollower(tracker.instruments, tracker.instruments),
            tracker.process(np.trim_zeros(example, "b")),
        )
        follower.begin(index := min(max(pitch - LOWEST, 0), PITCHES - 1), [next(frames)])
        for heard in frames:
            follower.process(heard)
        points.append(follower.end(index).point)
    mean = np.mean(points, axis=0)
    direction = mean / (np.linalg.norm(mean) + 1e-9)
    return direction, float(SHARPNESS * ((shipped @ mean).max() - direction @ mean)) + _LEARNED_MARGIN


class InstrumentScorer:
    """Turns a note's sound into a log likelihood for each instrument of an orchestra."""

    def __init__(self, orchestra: tuple[Instrument, ...], method: str) -> None:
        self.orchestra = orchestra
        self._timbre, self._isa = (0.0, 1.0) if method == "isa" else (SHARPNESS, _ISA_WEIGHT)
        directions, biases = zip(*map(_prototype, orchestra))
        self._directions = np.array(directions)
        pitches = LOWEST + np.arange(PITCHES)[:, None]
        low, high = np.array([(model.low, model.high) for model in orchestra]).T
        outside = np.maximum(0, np.maximum(low - pitches, pitches - high))
        self._bias = bool(self._timbre) * np.array(biases) - _OUT_OF_RANGE * outside

    def scores(self, pitch: int, sound: NoteTimbre) -> np.ndarray:
        return self._timbre * (self._directions @ sound.point) - self._isa * sound.misfit + self._bias[pitch - LOWEST]


def softmax(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)

"""Which instrument plays a note: what its timbre says, and the live choice made at its note-on."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .catalogue import CATALOGUE
from .compiled import kernel
from .cqt import FRAME_SECONDS, RATE
from .instruments import Instrument
from .listener import Heard, Listener
from .network import layers, load_weights
from .pitch import LOWEST, PITCHES
from .settings import Settings
from .timbre import SHARPNESS, STEPS, STRIDE, embed

_ISA_WEIGHT = 0.1
_WORST_MISFIT = 10.0
_OUT_OF_RANGE = 3.0  # nats a semitone
_LEARNED_MARGIN = 2.0  # how far a learned instrument leads the shipped ones on its own examples
_COMMONNESS = {"piano": 0.4, "viola": -0.5}  # training takes all instruments to be equally likely
_CATCH_UP_STEPS = 6

_MEMORY_SECONDS = 15.0
_STRANGER = 0.01
_HEARD_SHARE = 0.15
_CONTEXT_WEIGHT, _STUBBORNNESS = 3.0, 0.3
_INEXPERIENCE = 0.1  # seconds of music near a pitch that count for as much as none
_NEARNESS = np.exp(-np.abs(np.arange(PITCHES)[:, None] - np.arange(PITCHES)) / 4) + 0.01
_BUSY_COST = 3.0
_TOGETHER_SECONDS = 0.07


class Sound(NamedTuple):
    """What has been heard of one note."""

    point: np.ndarray
    """Its mean place in the timbre network's space."""
    misfit: np.ndarray
    """ISA's mean cost for each instrument of the orchestra."""
    steps: int


class Ear:
    """Follows the timbre of each sounding note."""

    def __init__(self, orchestra: tuple[Instrument, ...], analysed: tuple[Instrument, ...]) -> None:
        weights = load_weights("timbre")
        self._layers = layers(weights, "input1", "input2", "forwards", "point")
        self._columns = np.array([analysed.index(model) for model in orchestra])
        self._memory = np.zeros((2, PITCHES, len(weights["forwards.bias"]) // 4), np.float32)
        self._points = np.zeros((PITCHES, len(weights["point.bias"])), np.float32)
        self._misfits = np.zeros((PITCHES, len(analysed)), np.float32)
        self._steps = np.full(PITCHES, STEPS)
        self._open = np.zeros(PITCHES, bool)
        self._frames = 0

    def begin(self, index: int, since_onset: Sequence[Heard]) -> None:
        self._memory[:, index] = self._points[index] = self._misfits[index] = self._steps[index] = 0
        alone = np.arange(PITCHES) == index
        for heard in since_onset[::-STRIDE][::-1][:_CATCH_UP_STEPS]:
            self._step(heard, alone)
        self._open[index] = True

    def process(self, heard: Heard) -> None:
        self._frames += 1
        if self._frames % STRIDE == 0:
            self._step(heard, self._open)

    def sound(self, index: int) -> Sound:
        steps = int(self._steps[index])
        return Sound(self._points[index] / steps, self._misfits[index, self._columns] / steps, steps)

    def end(self, index: int) -> Sound:
        self._open[index] = False
        return self.sound(index)

    def _step(self, heard: Heard, chosen: np.ndarray) -> None:
        _listen(
            heard.planes, heard.misfit, chosen, self._layers, self._memory, self._points, self._misfits, self._steps
        )


@kernel
def _listen(
    planes: np.ndarray,
    misfit: np.ndarray,
    chosen: np.ndarray,
    packed: tuple,
    memory: np.ndarray,
    points: np.ndarray,
    misfits: np.ndarray,
    steps: np.ndarray,
) -> None:
    indices = np.flatnonzero(chosen & (steps < STEPS))
    if len(indices):
        fresh = embed(planes, indices, steps[indices] * float(STRIDE), packed, memory)
        for i in range(len(indices)):
            p = indices[i]
            steps[p] += 1
            for k in range(points.shape[1]):
                points[p, k] += fresh[i, k]
            for k in range(misfits.shape[1]):
                misfits[p, k] += min(misfit[p, k], _WORST_MISFIT)


@cache
def _prototype(model: Instrument) -> tuple[np.ndarray, float]:
    """An instrument's direction in timbre space and a bias. A learned one's is the mean of its stored examples."""
    shipped = load_weights("timbre")["prototypes"]
    if model.name in CATALOGUE:
        return shipped[list(CATALOGUE).index(model.name)], _COMMONNESS.get(model.name, 0.0)
    points = [np.zeros(shipped.shape[1])] if len(model.examples) == 0 else []
    for pitch, example in zip(model.example_pitches.tolist(), model.examples):
        listener = Listener(RATE, Settings(tuning=440), ())
        ear, frames = Ear(listener.instruments, listener.instruments), listener.process(np.trim_zeros(example, "b"))
        ear.begin(index := min(max(pitch - LOWEST, 0), PITCHES - 1), [next(frames)])
        for heard in frames:
            ear.process(heard)
        points.append(ear.end(index).point)
    mean = np.mean(points, axis=0)
    direction = mean / (np.linalg.norm(mean) + 1e-9)
    return direction, float(SHARPNESS * ((shipped @ mean).max() - direction @ mean)) + _LEARNED_MARGIN


class Judge:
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

    def scores(self, pitch: int, sound: Sound) -> np.ndarray:
        return self._timbre * (self._directions @ sound.point) - self._isa * sound.misfit + self._bias[pitch - LOWEST]


def softmax(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(scores - scores.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


class Namer:
    """Names a note at once, from its first moments and from who has been playing where. Finished notes teach it."""

    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        count = len(judge.orchestra)
        self._monophonic = np.array([model.monophonic for model in judge.orchestra])
        self._shares, self._registers = np.zeros(count), np.zeros((PITCHES, count))
        self._onsets, self._updated = np.full(count, -np.inf), 0.0

    @property
    def heard(self) -> dict[str, float]:
        """The instruments that have played much of the recent music, with their shares, the largest first."""
        shares = self._shares / (self._shares.sum() + 1e-9)
        ranked = np.argsort(-shares)
        return {self._judge.orchestra[i].name: float(shares[i]) for i in ranked if shares[i] > _HEARD_SHARE}

    def name(self, pitch: int, time: float, sound: Sound) -> str:
        busy = self._monophonic & (time - self._onsets < _TOGETHER_SECONDS)
        context = _CONTEXT_WEIGHT * self._prior(pitch) - _BUSY_COST * busy
        best = int(np.argmax(self._judge.scores(pitch, sound) + context))
        self._onsets[best] = time
        return self._judge.orchestra[best].name

    def learn(self, pitch: int, time: float, sound: Sound) -> None:
        odds = softmax(self._judge.scores(pitch, sound) + _STUBBORNNESS * self._prior(pitch))
        odds *= sound.steps * STRIDE * FRAME_SECONDS
        kept = np.exp(min(0, self._updated - time) / _MEMORY_SECONDS)
        self._shares = kept * self._shares + odds
        self._registers = kept * self._registers + _NEARNESS[pitch - LOWEST, :, None] * odds
        self._updated = time

    def _prior(self, pitch: int) -> np.ndarray:
        near = self._registers[pitch - LOWEST]
        return np.log(near / (near.sum() + _INEXPERIENCE) + _STRANGER)

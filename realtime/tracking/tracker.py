"""From audio to the tracker's beliefs, frame by frame. The microphone and files both come this way."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.errors import require_range
from ...core.instruments import Instrument, shipped
from ...core.models.weights import load_weights
from ...core.pitch import from_hz
from ...core.settings import DRUMS, HIGHEST_RATE, LOWEST_RATE, Settings
from ..spectrum.cqt import FOLLOW_STEPS, FRAME_SECONDS, HOP, RATE, TUNING_STEP, SlidingCQT
from ..spectrum.downmix import Downmix
from ..spectrum.resample import Resampler
from .features import FLUX, HINTS
from .front_end import FrontEnd
from .hints import hints_for
from .hysteresis import THRESHOLDS, Activations, Hysteresis
from .network import NO_CELLS, Belief, Network
from .rest import Rest
from .tuning import TuningFollower

_TAIL_SECONDS = 0.25
_SHORTEST_CLIP = 0.04


class FrameAnalysis(NamedTuple):
    """One frame. `misfit` is valid until the next."""

    planes: np.ndarray
    belief: Belief
    cells: np.ndarray
    """The network's state for each watched pitch, which hindsight starts from."""
    misfit: np.ndarray
    """ISA's cost for each pitch and each of `PitchTracker.instruments`."""
    quick: np.ndarray
    """The power under the short windows, on its true scale."""
    peak: float
    semitones: float
    """How far the tuning lies above A = 440 Hz."""
    emitted: float
    """The seconds of input that it took to complete the frame."""


def named(settings: Settings, orchestra: tuple[Instrument, ...]) -> tuple[Instrument, ...]:
    """The orchestra, if it is what the user says is playing."""
    return orchestra if set(settings.instruments) - {DRUMS} else ()


class PitchTracker:
    """Unless the settings fix the tuning, it is followed, from `semitones` above A = 440 Hz if that is known."""

    def __init__(
        self, rate: int, settings: Settings, orchestra: tuple[Instrument, ...], semitones: float | None = None
    ) -> None:
        require_range("the sample rate", rate, LOWEST_RATE, HIGHEST_RATE, "Hz")
        self._rate = rate = round(rate)
        self._downmix, self._resampler = Downmix(rate), Resampler(rate, RATE)
        self._follower = TuningFollower(semitones) if settings.tuning is None else None
        self._semitones = float(from_hz(settings.tuning or 440) - 69)
        self._cqt = SlidingCQT(semitones=self._semitones, steps=FOLLOW_STEPS if self._follower else 0)
        self._network, self._paper, self._rest = Network(load_weights("tracker")), None, Rest()
        self._hints = hints_for((model.name for model in named(settings, orchestra)), monophonic=settings.monophonic)
        # The tracker was trained on evidence from the whole shipped orchestra, so it always gets that.
        self.instruments = tuple(dict.fromkeys(orchestra + shipped()))
        if settings.method in THRESHOLDS:
            self.instruments = orchestra
            threshold = THRESHOLDS[settings.method] * 4 ** (0.5 - settings.sensitivity)
            wait = int(settings.latency / 1000 / FRAME_SECONDS) - 1
            self._paper = Activations(settings.method, orchestra), Hysteresis(threshold, wait)
        self._front_end = FrontEnd(self.instruments, load_weights("tracker"), self._cqt, plain_isa=bool(self._paper))
        self._pending = np.zeros(0, np.float32)
        self._frames = 0
        self._latest: FrameAnalysis | None = None
        self._end: int | None = None

    @property
    def seconds(self) -> float:
        """How much audio has come in."""
        return (self._resampler.taken if self._end is None else self._end) / self._rate

    @property
    def needed(self) -> int:
        """How many more samples will complete a frame."""
        return self._resampler.needed_for((self._frames + 1) * HOP) - self._resampler.taken

    @property
    def notes_tuned(self) -> float:
        return self._follower.notes if self._follower else 0

    def process(self, block: np.ndarray) -> Iterator[FrameAnalysis]:
        return self._hear(self._resampler.process(self._downmix.process(block)))

    def flush(self) -> Iterator[FrameAnalysis]:
        """Follow the input with enough silence to find a note that had only just begun."""
        tail = _TAIL_SECONDS if self._end is None and self.seconds >= _SHORTEST_CLIP else 0
        self._end = round(self.seconds * self._rate)
        return self._hear(self._resampler.silence(round(tail * self._rate)))

    def _hear(self, samples: np.ndarray) -> Iterator[FrameAnalysis]:
        samples = np.concatenate((self._pending, samples))
        whole = len(samples) // HOP * HOP
        self._pending = samples[whole:]
        for start in range(0, whole, HOP):
            hop = samples[start : start + HOP]
            self._frames += 1
            needed = self._resampler.needed_for(self._frames * HOP)
            emitted = (needed if self._end is None else min(needed, self._end)) / self._rate
            if self._rest.may_skip(hop) and self._latest:
                self._front_end.skip(hop)
                yield self._latest._replace(emitted=emitted)
            else:
                self._latest = self._analyse(hop, emitted)
                yield self._latest

    def _analyse(self, hop: np.ndarray, emitted: float) -> FrameAnalysis:
        if self._follower:
            self._cqt.step = self._follower.step
        planes, watched, frame, evidence = self._front_end.process(hop)
        if self._paper:
            activations, hysteresis = self._paper
            belief, cells = hysteresis.process(activations.process(frame, evidence)), NO_CELLS
        else:
            planes[HINTS:FLUX] = self._hints
            belief, cells = self._network.process(planes, watched)
        if self._follower:
            self._follower.process(planes, belief)
        self._rest.note(belief)
        semitones = self._semitones + self._cqt.step * TUNING_STEP
        quick = frame.spectrum.quick.copy()
        return FrameAnalysis(planes, belief, cells, evidence.misfit, quick, frame.peak, semitones, emitted)

"""The papers' own methods, decoded by a plain threshold with hysteresis."""

import numpy as np

from ...core.instruments import Instrument
from ...core.pitch import PITCHES
from ..evidence.extractor import FrameEvidence
from ..evidence.isa import NOTE_COST
from ..evidence.online_isa import Evidence
from ..evidence.ost import ENTROPY, GROUP, OST, PLCA
from ..evidence.templates import pitch_templates
from .network import NO_ONSET, OUTPUTS, SOUNDS, Belief

THRESHOLDS = {"ost": 0.1, "ost-e": 0.07, "ost-g": 0.14, "ost-eg": 0.14, "plca": 0.08, "isa": 0.15}

_RELEASE = 0.4
_RISE_FRAMES = 2  # the windows take this long to show a new note
_LEAST_CLARITY = 5.0  # how far a peak must stand over the median magnitude; in noise it does not
_LOUDNESS_EXPONENT = 0.5


class Hysteresis:
    """A note begins once its activation has stayed over the threshold for `wait` frames, and ends well below it."""

    def __init__(self, threshold: float, wait: int) -> None:
        self._threshold, self._wait = threshold, max(1, wait - _RISE_FRAMES)
        self._held = np.zeros(PITCHES, int)

    def process(self, activations: np.ndarray) -> Belief:
        needed = self._threshold * np.where(self._held >= self._wait, _RELEASE, 1)
        self._held = np.where(activations > needed, self._held + 1, 0)
        pitches = np.flatnonzero(self._held >= self._wait)
        odds = np.zeros((len(pitches), OUTPUTS), np.float32)
        odds[np.arange(len(pitches)), np.minimum(self._held[pitches] + _RISE_FRAMES, NO_ONSET)] = 1
        odds[:, SOUNDS] = 1
        return Belief(pitches, odds)


class Activations:
    """One method's strength for each pitch, where 1 would be a lone note at the recent peak."""

    def __init__(self, method: str, instruments: tuple[Instrument, ...]) -> None:
        self._method = method
        form = method.partition("-")[2]
        self._solver = (
            PLCA(pitch_templates(instruments))
            if method == "plca"
            else OST(entropy=ENTROPY * ("e" in form), group=GROUP * ("g" in form))
        )

    def process(self, frame: FrameEvidence, evidence: Evidence) -> np.ndarray:
        magnitudes = np.sqrt(frame.spectrum.fine)
        if magnitudes.max() < _LEAST_CLARITY * np.median(magnitudes):
            return np.zeros(PITCHES)
        if self._method == "isa":
            return np.exp(evidence.power / 2) * (evidence.gain > 2 * NOTE_COST)
        shares = self._solver.process(magnitudes if self._method == "plca" else np.sqrt(frame.spectrum.sharp))
        return shares[:PITCHES] * (magnitudes.max() / frame.peak**0.5) ** _LOUDNESS_EXPONENT

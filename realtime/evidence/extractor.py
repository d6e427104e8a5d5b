"""The stages that every frame goes through before it is tracked: CQT, level, OST and ISA."""

from typing import NamedTuple

import numpy as np

from ...core.instruments import Instrument
from ..spectrum.cqt import SlidingCQT, Spectrum
from ..spectrum.level import Level
from .online_isa import ISA, Evidence
from .ost import ENTROPY, GROUP, OST
from .templates import templates


class FrameEvidence(NamedTuple):
    """One frame's results, valid until the next."""

    spectrum: Spectrum
    peak: float
    """The recent peak of `spectrum.fine`, against which all levels are judged."""
    shares: np.ndarray
    """OST's share for each pitch, and for noise last."""


class EvidenceExtractor:
    """`process` takes a hop as far as OST. `explain` then runs ISA on the pitches that the caller finds worth it."""

    def __init__(self, instruments: tuple[Instrument, ...], cqt: SlidingCQT | None = None) -> None:
        self._cqt = cqt or SlidingCQT()
        self._ost = OST(entropy=ENTROPY, group=GROUP, passes=1)
        self._isa = ISA(templates(instruments))
        self._level = Level()
        self._isa_peak = self._level.peak

    def process(self, hop: np.ndarray) -> FrameEvidence:
        spectrum = self._cqt.process(hop)
        peak = self._level.process(hop, spectrum.fine)
        return FrameEvidence(spectrum, peak, self._ost.process(np.sqrt(spectrum.sharp)))

    def explain(self, frame: FrameEvidence, proposals: np.ndarray, trust: np.ndarray | None = None) -> Evidence:
        rescale, self._isa_peak = self._isa_peak / frame.peak, frame.peak
        return self._isa.process(frame.spectrum.fine / frame.peak, proposals, rescale, trust)

    def skip(self, hop: np.ndarray) -> None:
        """Take a hop that is known to hold nothing new."""
        self._cqt.push(hop)
        self._level.decay()

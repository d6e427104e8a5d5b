"""The stages that every frame goes through before a tracker: CQT, level, OST and ISA."""

from typing import NamedTuple

import numpy as np

from ...core.instruments import Instrument
from ...core.kernels.compiler import f32, kernel
from ..spectrum.cqt import BINS, BINS_PER_SEMITONE, SlidingCQT, Spectrum
from ..spectrum.level import Level
from .isa import ISA, Evidence
from .ost import ENTROPY, GROUP, OST
from .templates import templates

HARMONIC_BINS = 12 * BINS_PER_SEMITONE * np.log2(np.arange(1, 25))


class FrameEvidence(NamedTuple):
    """One frame's results, valid until the next."""

    spectrum: Spectrum
    peak: float
    """The recent peak of `spectrum.fine`, against which all levels are judged."""
    shares: np.ndarray
    """OST's share for each pitch, and for noise last."""
    evidence: Evidence
    noise: np.ndarray
    """ISA's background, relative to the peak."""


class EvidenceExtractor:
    def __init__(self, instruments: tuple[Instrument, ...], cqt: SlidingCQT | None = None) -> None:
        self._cqt = cqt or SlidingCQT()
        self._ost = OST(entropy=ENTROPY, group=GROUP, passes=1)
        self._isa = ISA(templates(instruments))
        self._level = Level()

    def process(self, hop: np.ndarray) -> FrameEvidence:
        spectrum = self._cqt.process(hop)
        before, peak = self._level.peak, self._level.process(hop, spectrum.fine)
        shares = self._ost.process(np.sqrt(spectrum.sharp))
        evidence = self._isa.process(spectrum.fine / peak, shares, before / peak)
        return FrameEvidence(spectrum, peak, shares, evidence, self._isa.noise)


@kernel
def deviation(fine: np.ndarray, position: np.ndarray, centre: float, reach: float) -> float:
    """How many semitones the partials near those of pitch index `centre` lie above them, within ±`reach`."""
    total, weight, width = f32(0), f32(1e-20), f32(reach * BINS_PER_SEMITONE)
    for harmonic in range(4):
        place = f32(1 + centre * BINS_PER_SEMITONE + HARMONIC_BINS[harmonic])
        for b in range(max(0, int(place - width + 0.5)), min(BINS, int(place + width + 1.5))):
            if abs(position[b] - place) < width:
                total, weight = total + fine[b] * (position[b] - place), weight + fine[b]
    return float(total / weight / BINS_PER_SEMITONE)

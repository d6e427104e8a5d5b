"""From a hop of audio to the tracker's inputs. Training goes through this very object."""

from typing import NamedTuple

import numpy as np

from ...core.instruments import Instrument
from ...core.models.weights import Weights
from ...core.pitch import PITCHES
from ..evidence.extractor import EvidenceExtractor, FrameEvidence
from ..evidence.online_isa import Evidence
from ..spectrum.cqt import SlidingCQT
from .features import SOUNDING, Features, add_isa
from .scout import Scout


class Inputs(NamedTuple):
    planes: np.ndarray
    watched: np.ndarray
    """Pitch indices, rising."""
    frame: FrameEvidence
    evidence: Evidence


class FrontEnd:
    """The CQT and OST go to the scout, and ISA weighs the scout's candidates against each other.

    `hidden` planes are blanked, to measure what they add. With `plain_isa`, ISA is the paper's: it tries OST's
    candidates, with fixed templates.
    """

    def __init__(
        self,
        instruments: tuple[Instrument, ...],
        weights: Weights,
        cqt: SlidingCQT | None = None,
        *,
        hidden: tuple[slice, ...] = (),
        plain_isa: bool = False,
    ) -> None:
        self._extractor, self._features, self._scout = EvidenceExtractor(instruments, cqt), Features(), Scout(weights)
        self._hidden, self._plain_isa = hidden, plain_isa

    def process(self, hop: np.ndarray) -> Inputs:
        frame = self._extractor.process(hop)
        planes = self._hide(self._features.process(frame))
        watched = self._scout.process(planes)
        if self._plain_isa:
            evidence = self._extractor.explain(frame, frame.shares)
        else:
            evidence = self._extractor.explain(frame, self._scout.interest, planes[SOUNDING : SOUNDING + PITCHES])
        add_isa(evidence, planes)
        return Inputs(self._hide(planes), watched, frame, evidence)

    def skip(self, hop: np.ndarray) -> None:
        self._extractor.skip(hop)

    def _hide(self, planes: np.ndarray) -> np.ndarray:
        for place in self._hidden:
            planes[place] = 0
        return planes

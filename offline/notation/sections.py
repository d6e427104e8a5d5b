"""A recording as the evidence for its grid, in sections of some minutes so that memory stays flat."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...realtime.spectrum.downmix import Downmix
from ...realtime.spectrum.resample import Resampler
from ..recording import Progress, Recording
from . import networks
from .chroma import CHROMA_STEP, FRAME_RATE, RATE, ChromaAnalyser
from .features import HOP, features

_CHUNK, _MARGIN = 40 * FRAME_RATE, 8 * FRAME_RATE
_CHUNKS_IN_SECTION, _SHORTEST_SECTION = 15, 3


class Section(NamedTuple):
    beat: np.ndarray
    """Each frame's chance of being a beat."""
    downbeat: np.ndarray
    accents: np.ndarray
    chroma: np.ndarray
    power: np.ndarray


def mono_blocks(recording: Recording, progress: Progress) -> Iterator[np.ndarray]:
    downmix, resampler = Downmix(recording.rate), Resampler(recording.rate, RATE)
    for block in recording.blocks(progress):
        yield resampler.process(downmix.process(block))


def sections(blocks: Iterable[np.ndarray]) -> Iterator[Section]:
    """For mono sound at RATE. The last section takes in what would be too short to stand alone."""
    waiting: list[Section] = []
    for chunk in _chunks(blocks):
        waiting.append(chunk)
        if len(waiting) == _CHUNKS_IN_SECTION + _SHORTEST_SECTION:
            yield _joined(waiting[:_CHUNKS_IN_SECTION])
            del waiting[:_CHUNKS_IN_SECTION]
    if waiting:
        yield _joined(waiting)


def _joined(chunks: list[Section]) -> Section:
    return Section(*map(np.concatenate, zip(*chunks)))


def _chunks(blocks: Iterable[np.ndarray]) -> Iterator[Section]:
    """Each is heard with a margin on both sides."""
    analyser, pending, count, lead = ChromaAnalyser(), [], 0, 0
    for block in blocks:
        pending.append(block)
        count += len(block)
        while count >= (needed := (lead + _CHUNK + _MARGIN) * HOP):
            audio = np.concatenate(pending)
            yield _heard(audio[:needed], analyser, lead, lead + _CHUNK)
            pending, lead = [audio[needed - 2 * _MARGIN * HOP :]], _MARGIN
            count = len(pending[0])
    if count >= RATE // 4:
        yield _heard(np.concatenate(pending), analyser, lead, count // HOP + 1)


def _heard(audio: np.ndarray, analyser: ChromaAnalyser, start: int, end: int) -> Section:
    heard = features(audio, analyser)
    beat, downbeat = expit(networks.run("beats", heard.frames)[start:end]).T
    chroma = heard.chroma[start // CHROMA_STEP : -(-end // CHROMA_STEP)]
    return Section(beat, downbeat, heard.accents[start:end], chroma, heard.power[start:end])

"""The shipped instrument models, from real isolated notes and SoundFonts."""

from pathlib import Path

import numpy as np
from sostenuto.core.instruments import Instrument
from sostenuto.core.models.catalogue import CATALOGUE
from sostenuto.core.models.partials import measure, spread
from sostenuto.core.models.weights import MODELS
from sostenuto.core.pitch import LOWEST, PITCHES

from .sounds.bank import RATE, load

_RECORDED_WEIGHT = 3


def build(data: Path, work: Path, jobs: int) -> None:
    """Each pitch is the mean of the sources that play near it."""
    sources = load(work)
    for name, entry in CATALOGUE.items():
        own = [source for source in sources if source.instrument == name and not source.held_out]
        tables = [spread([measure(note / 32768, RATE, pitch) for pitch, note in zip(s.pitches, s.notes)]) for s in own]
        gaps = np.array([np.abs(LOWEST + np.arange(PITCHES)[:, None] - s.pitches).min(axis=1) for s in own])
        weights = np.array([[_RECORDED_WEIGHT if s.recorded else 1] for s in own]) / (1 + (gaps / 4) ** 2)
        weights /= weights.sum(axis=0)
        partials = np.einsum("sp,sph->ph", weights, [levels for levels, _ in tables])
        partials -= 10 * np.log10((10 ** (partials / 10)).sum(axis=1, keepdims=True))
        noise = np.einsum("sp,sp->p", weights, [level for _, level in tables])
        Instrument(name, *entry, partials, noise).save(MODELS / "instruments" / f"{name}.npz")

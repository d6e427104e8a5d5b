"""Render the takes, and train each network in turn. A run that is stopped goes on where it was."""

from pathlib import Path

import numpy as np
from sostenuto.core.formats.files import atomic
from sostenuto.core.models.weights import MODELS
from sostenuto.offline.notation.key import key_features
from torch import nn

from ..workers import run_all
from . import corpus, networks

SHARDS, HELD_SHARD = range(12), -1
STEPS = {"beats": 2000, "bars": 2000, "keys": 3000}


def build(data: Path, work: Path, jobs: int) -> None:
    """`work` must hold the bank of notes and the voices."""
    corpus.shelves(work)
    run_all(jobs, corpus.render, [(data, work, shard) for shard in (HELD_SHARD, *SHARDS)])
    takes, held, folder = corpus.load(work, SHARDS), corpus.load(work, [HELD_SHARD]), work / "beats"

    beats = networks.train_beats(takes, held, folder / "beats.pt", STEPS["beats"])
    networks.export(beats, held["frames"][0], MODELS / "beats.onnx")

    lessons, held_lessons = (
        _tracks(folder / "tracks.npz", takes, beats),
        _tracks(folder / "held-tracks.npz", held, beats),
    )
    bars = networks.train_bars(lessons, held_lessons, folder / "bars.pt", STEPS["bars"])
    networks.export(bars, held_lessons["inputs"][:40], MODELS / "bars.onnx")

    keys = networks.train_keys(takes, held, folder / "keys.pt", STEPS["keys"])
    networks.export(keys, key_features(held["chroma"][0]), MODELS / "keys.onnx")


def _tracks(path: Path, takes: corpus.Shard, beats: nn.Module) -> corpus.Shard:
    if not path.exists():
        with atomic(path) as draft, draft.open("wb") as file:
            np.savez(file, **networks.tracks(takes, beats))
    return dict(np.load(path))

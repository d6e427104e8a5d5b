"""Train the scout."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from sostenuto.core.instruments import shipped
from sostenuto.core.pitch import PITCHES
from sostenuto.realtime.evidence.extractor import EvidenceExtractor
from sostenuto.realtime.tracking.features import FIRST_SOUNDING, FIRST_STARTING, Features
from sostenuto.realtime.tracking.scout import FirstLook
from sostenuto.realtime.tracking.views import SCOUT_VIEW, SECOND_LOOK_VIEW
from torch import nn

from ..fitting import Standardised, export, fit, save
from . import corpus
from .recordings import path_of

_SHARDS, _STEPS = 6, 7000
_STARTING_FRAMES = 7
_CELLS_PER_SHARD = 600_000
_NEAR = np.array((0, 0, 0, -1, 1, -2, 2, -12, 12, 12, 19, 24, -19, 7, -7, -5, -24))
_DOUBTFUL, _EASY_SHARE = 0.2, 0.03  # under the first, the second look is shown only so many cells
_MISS_COST = 5.0

Cells = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Inputs as bytes, whether each cell is sounding and starting, and the weight of each."""


class Look(nn.Module):
    def __init__(self, name: str, sample: np.ndarray, width: int) -> None:
        super().__init__()
        for number, layer in enumerate((Standardised(sample, width), nn.Linear(width, 16), nn.Linear(16, 2)), 1):
            self.add_module(f"{name}{number}", layer)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        first, second, last = self.children()
        return last(second(first(inputs).relu()).relu())


def _shard(work: Path, shard: int, weights: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The planes, with the first look's if there are `weights`, and each cell's two targets."""
    clips = []
    for clip, hops in enumerate(corpus.clips(work, shard)):
        extractor, features = EvidenceExtractor(shipped()), Features()
        planes = np.array([features.process(extractor.process(hop)) for hop in hops])
        for place in corpus.hidden(clip):
            planes[:, place] = 0
        if weights:
            first_look = FirstLook(weights)
            for frame in planes:
                first_look.process(frame)
        clips.append(corpus.as_bytes(planes))
    age, sounding, _ = corpus.truth_of(np.load(path_of(work, shard, "notes")))
    return np.concatenate(clips), np.stack([sounding.ravel(), age.ravel() < _STARTING_FRAMES], axis=1)


def _first_cells(work: Path, shard: int) -> Cells:
    """Notes, fresh onsets, their likely confusions, and anywhere at all."""
    rng, (planes, truth), count = np.random.default_rng(0), _shard(work, shard, {}), _CELLS_PER_SHARD // 10
    on = np.r_[rng.choice(np.flatnonzero(truth[:, 0]), count), rng.choice(np.flatnonzero(truth[:, 1]), count)]
    near = rng.choice(on, 4 * count) + rng.choice(_NEAR, 4 * count) + PITCHES * rng.integers(-8, 20, 4 * count)
    cells = np.sort(np.r_[on, near, rng.integers(len(truth), size=4 * count)] % len(truth))
    inputs = planes[(cells // PITCHES)[:, None], SCOUT_VIEW[cells % PITCHES]]
    return inputs, truth[cells], np.ones((len(cells), 2), np.float32)


def _second_cells(work: Path, shard: int, weights: dict[str, np.ndarray]) -> Cells:
    """Cells as they come, but for the easiest."""
    rng, (planes, truth) = np.random.default_rng(0), _shard(work, shard, weights)
    claims = np.maximum(*(planes[:, plane : plane + PITCHES] for plane in (FIRST_SOUNDING, FIRST_STARTING))).ravel()
    odds = np.where(claims > 255 * _DOUBTFUL, 1, _EASY_SHARE)
    cells = np.flatnonzero(rng.random(len(odds)) < odds * _CELLS_PER_SHARD / odds.sum())
    inputs = planes[(cells // PITCHES)[:, None], SECOND_LOOK_VIEW[cells % PITCHES]]
    costs = np.where(truth[cells], (_MISS_COST, 2 * _MISS_COST), 1) / odds[cells, None]
    return inputs, truth[cells], costs.astype(np.float32)


def _error(model: nn.Module, inputs: np.ndarray, truth: np.ndarray, weights: np.ndarray) -> torch.Tensor:
    logits, targets = model(torch.from_numpy(inputs) / 255), torch.from_numpy(truth).float()
    return nn.functional.binary_cross_entropy_with_logits(logits, targets, torch.from_numpy(weights))


def _train(work: Path, name: str, width: int, cells: Callable[[int], Cells]) -> dict[str, np.ndarray]:
    if (work / f"{name}-look.npz").exists():
        return dict(np.load(work / f"{name}-look.npz"))
    data, held = [np.concatenate(arrays) for arrays in zip(*map(cells, range(_SHARDS)))], cells(-1)
    torch.manual_seed(0)

    def loss(model: nn.Module, step: int) -> torch.Tensor:
        picks = np.random.default_rng(step).integers(len(data[0]), size=2048)
        return _error(model, *(array[picks] for array in data))

    model = Look(name, data[0][::100] / np.float32(255), width)
    model = fit(model, loss, lambda model: _error(model, *held).item(), work / f"{name}.pt", steps=_STEPS, rate=8e-3)
    save(work / f"{name}-look.npz", weights := export(model))
    return weights


def train(work: Path) -> dict[str, np.ndarray]:
    first = _train(work, "scout", 48, lambda shard: _first_cells(work, shard))
    return first | _train(work, "second", 32, lambda shard: _second_cells(work, shard, first))

"""Train the scout, and write its planes into the corpus."""

from pathlib import Path

import numpy as np
import torch
from sostenuto.core.pitch import LOWEST, PITCHES
from sostenuto.realtime.spectrum.cqt import FRAME_SECONDS
from sostenuto.realtime.tracking import features, network
from torch import nn

from ..fitting import Standardised, export, fit
from . import corpus

_STARTING_FRAMES = 8
_CELLS_PER_SHARD = 400_000
_NEAR = np.array((0, 0, 0, -1, 1, -2, 2, -12, 12, 12, 19, 24, -19, 7, -7, -5, -24))


class Scout(nn.Module):
    def __init__(self, sample: np.ndarray) -> None:
        super().__init__()
        self.scout1, self.scout2, self.scout3 = Standardised(sample, 32), nn.Linear(32, 16), nn.Linear(16, 2)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.scout3(self.scout2(self.scout1(inputs).relu()).relu())


def targets(notes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The age in frames of each pitch's latest onset (AGES if there is none so recent), and whether it sounds."""
    shape = corpus.CLIPS, corpus.FRAMES, PITCHES
    age, sounding = np.full(shape, network.AGES, np.uint8), np.zeros(shape, bool)
    for clip, onset, offset, pitch, *_ in np.sort(notes, order="onset").tolist():
        first = int(onset / FRAME_SECONDS)
        recent = age[clip, first : first + network.AGES, pitch - LOWEST]
        recent[:] = np.arange(len(recent))
        sounding[clip, first : int(offset / FRAME_SECONDS), pitch - LOWEST] = True
    return age, sounding


def hide_evidence(planes: np.ndarray) -> None:
    """Blank OST, ISA or both in a few clips, so that the same weights can be measured without them."""
    for first, places in enumerate(
        (features.OST_PLANES, features.ISA_PLANES, features.OST_PLANES + features.ISA_PLANES)
    ):
        for place in places:
            planes[first::25, :, place] = 0


def _cells(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Inputs and targets of notes, fresh onsets, their likely confusions, and anywhere at all."""
    rng, planes = np.random.default_rng(0), np.load(corpus.planes_path(path))
    hide_evidence(planes)
    age, sounding = targets(np.load(path))
    starting, count = age < _STARTING_FRAMES, _CELLS_PER_SHARD // 10
    on = np.r_[rng.choice(np.flatnonzero(sounding), count), rng.choice(np.flatnonzero(starting), count)]
    near = rng.choice(on, 4 * count) + rng.choice(_NEAR, 4 * count) + PITCHES * rng.integers(-8, 20, 4 * count)
    cells = np.sort(np.r_[on, near, rng.integers(age.size, size=4 * count)] % age.size)
    inputs = planes.reshape(-1, features.SIZE)[(cells // PITCHES)[:, None], features.SCOUT_VIEW[cells % PITCHES]]
    return inputs, np.c_[sounding.ravel()[cells], starting.ravel()[cells]]


def train(work: Path, steps: int = 5000) -> dict[str, np.ndarray]:
    inputs, truth = (np.concatenate(arrays) for arrays in zip(*map(_cells, corpus.shards(work, "train")[:8])))
    held = _cells(corpus.shards(work, "held")[0])
    torch.manual_seed(0)
    model = Scout(inputs[::100] / np.float32(255))

    def error(model: nn.Module, inputs: np.ndarray, truth: np.ndarray) -> torch.Tensor:
        logits = model(torch.from_numpy(inputs) / 255)
        return nn.functional.binary_cross_entropy_with_logits(logits, torch.from_numpy(truth).float())

    def loss(model: nn.Module, step: int) -> torch.Tensor:
        picks = np.random.default_rng(step).integers(len(inputs), size=2048)
        return error(model, inputs[picks], truth[picks])

    return export(fit(model, loss, lambda model: error(model, *held).item(), work / "scout.pt", steps=steps, rate=8e-3))


def annotate(path: Path, weights: dict[str, np.ndarray]) -> None:
    done = path.with_suffix(".scouted")
    if not done.exists():
        planes = np.load(corpus.planes_path(path), mmap_mode="r+")
        hide_evidence(planes)
        packed = network.layers(weights, "scout1", "scout2", "scout3")
        for clip in planes:
            frames = np.asarray(clip) / np.float32(255)
            for frame in frames:
                network.scout(frame, packed, features.SCOUT_VIEW)
            clip[:, features.SOUNDING :] = frames[:, features.SOUNDING :] * 255 + 0.5
        planes.flush()
        done.touch()

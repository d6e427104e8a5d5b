"""Train the timbre network on the corpus's notes."""

from collections.abc import Sequence
from pathlib import Path

import numba
import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from sostenuto.core.models.catalogue import CATALOGUE
from sostenuto.core.models.weights import MODELS
from sostenuto.core.pitch import LOWEST
from sostenuto.realtime.naming.timbre import CUES, SHARPNESS, STEPS, STRIDE, cues
from sostenuto.realtime.spectrum.cqt import BINS, FRAME_SECONDS
from sostenuto.realtime.tracking import features
from torch import nn

from . import tracker
from .fitting import Standardised, export, fit, save
from .tracker import corpus
from .tracker.recordings import HELD_MEDLEY, STARTS, path_of

_BATCH, _TRAINING_STEPS = 96, 6_000
_COLOUR_DB, _RIPPLE_DB = 3.5, 2.5
_LEAST_SECONDS = 1.0  # of notes, below which a clip counts for less


class Memory(nn.LSTM):
    def folded(self) -> tuple[torch.Tensor, torch.Tensor]:
        return torch.cat([self.weight_ih_l0, self.weight_hh_l0], 1), self.bias_ih_l0 + self.bias_hh_l0


class Timbre(nn.Module):
    def __init__(self, sample: np.ndarray) -> None:
        super().__init__()
        self.input1, self.input2, self.forwards = Standardised(sample, 192), nn.Linear(192, 96), Memory(96, 64)
        self.point = nn.Linear(160, 32)
        self.prototypes = nn.Parameter(torch.randn(len(CATALOGUE), 32) / 32**0.5)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        seen = self.input2(nn.functional.dropout(self.input1(inputs).relu(), 0.1, self.training)).relu()
        points = self.point(torch.cat([seen, self.forwards(seen)[0]], -1))
        return SHARPNESS * nn.functional.normalize(points, dim=-1) @ nn.functional.normalize(self.prototypes, dim=-1).T


class Notes:
    """The named notes of some shards, drawn with every instrument equally likely, and then every clip of it.

    A clip's notes share a player and a room, which the network would otherwise learn by heart.
    """

    def __init__(self, work: Path, shards: Sequence[int]) -> None:
        tables = [np.load(path_of(work, shard, "notes")) for shard in shards]
        self._work, self._notes = work, np.concatenate(tables)
        self._shards = np.repeat(shards, [len(table) for table in tables])
        kinds, lengths = self._notes["instrument"], self._notes["offset"] - self._notes["onset"]
        odds = np.where((kinds < len(CATALOGUE)) & (lengths > 0.06), np.minimum(lengths, 0.6), 0)
        parts = np.unique(np.c_[self._shards, self._notes["clip"], kinds], axis=0, return_inverse=True)[1].ravel()
        odds /= np.bincount(parts, odds)[parts] + _LEAST_SECONDS
        self._odds = np.cumsum(odds / (np.bincount(kinds, odds)[kinds] + 1e-9))

    def batch(self, seed: int, size: int, *, disguise: bool) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Cues (steps, size, CUES), which steps are inside each note, and the instruments."""
        rng = np.random.default_rng(seed)
        picks = np.searchsorted(self._odds, rng.uniform(0, self._odds[-1], size))
        steps = STEPS if seed % 4 == 0 else STEPS // 2
        smooth, rough = (gaussian_filter1d(rng.standard_normal((size, BINS)), width) for width in (14, 2))
        colours = disguise * (_COLOUR_DB * smooth / smooth.std() + _RIPPLE_DB * rough / rough.std()) / features.RANGE_DB
        inputs, inside = np.zeros((size, steps, CUES), np.float32), np.zeros((size, steps), np.float32)
        for row, (clip, onset, offset, pitch, *_) in enumerate(self._notes[picks].tolist()):
            first = max(STARTS[clip], int(onset / FRAME_SECONDS) + rng.integers(-1, 3))
            last = min(int(offset / FRAME_SECONDS) + 2, first + steps * STRIDE, STARTS[clip + 1])
            frames = corpus.read_planes(self._work, self._shards[picks[row]], first, last - first)
            count = _follow(frames, pitch - LOWEST, colours[row].astype(np.float32), inputs[row])
            inside[row, :count] = 1
        truth = self._notes["instrument"][picks].astype(np.int64)
        return (
            torch.from_numpy(inputs).transpose(0, 1).contiguous(),
            torch.from_numpy(inside).T,
            torch.from_numpy(truth),
        )


@numba.njit
def _follow(frames: np.ndarray, index: int, colour: np.ndarray, out: np.ndarray) -> int:
    planes, count = np.empty(features.SIZE, np.float32), min(len(out), -(-len(frames) // STRIDE))
    for step in range(count):
        frame = frames[step * STRIDE]
        for k in range(features.SIZE):
            planes[k] = frame[k] * np.float32(1 / 255)
        for b in range(BINS):
            planes[features.FINE + b] += colour[b]
            planes[features.QUICK + b] += colour[b]
        cues(planes, index, float(step * STRIDE), out[step])
    return count


def _error(model: nn.Module, inputs: torch.Tensor, inside: torch.Tensor, truth: torch.Tensor) -> torch.Tensor:
    logits = model(inputs).permute(0, 2, 1)
    errors = nn.functional.cross_entropy(logits, truth.expand(len(logits), -1), reduction="none", label_smoothing=0.1)
    return (errors * inside).sum() / inside.sum()


def train(work: Path, steps: int) -> dict[str, np.ndarray]:
    data = Notes(work, tracker.SHARDS)
    held = Notes(work, [HELD_MEDLEY, *tracker.HELD_SHARDS]).batch(0, 2000, disguise=False)
    torch.manual_seed(0)
    inputs, inside, _ = data.batch(0, 500, disguise=True)
    model = Timbre(inputs[inside > 0].numpy())
    model = fit(
        model,
        lambda model, step: _error(model, *data.batch(step, _BATCH, disguise=True)),
        lambda model: _error(model, *held).item(),
        work / "timbre.pt",
        steps=steps,
    )
    return export(model) | {"prototypes": nn.functional.normalize(model.prototypes, dim=-1).detach().numpy()}


def build(data: Path, work: Path, jobs: int) -> None:
    tracker.prepare(data, work, jobs)
    save(MODELS / "timbre.npz", train(work, _TRAINING_STEPS))

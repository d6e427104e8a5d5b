"""Train the network that shares a spectrogram among drums, bass, voice and the rest."""

from pathlib import Path

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from sostenuto.offline.splitting.separator import BINS, DILATIONS, FAMILIES, PLANES, planes
from torch import nn

from ..fitting import export, fit

_BATCH, _FRAMES = 5, 80
_EMPHASIS = 0.7  # errors count by the cell's power to this exponent: 1 would be plain SDR


class Convolution(nn.Conv2d):
    """Takes and gives cells with their channels last."""

    def __init__(self, inputs: int, outputs: int, dilation: tuple[int, int] = (1, 1)) -> None:
        super().__init__(inputs, outputs, 3, padding=dilation, dilation=dilation)

    def forward(self, cells: torch.Tensor) -> torch.Tensor:
        return super().forward(cells.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)


def _fold(cells: torch.Tensor) -> torch.Tensor:
    count, frames, bins, _ = cells.shape
    return (
        cells.reshape(count, frames // 2, 2, bins // 2, -1).transpose(2, 3).reshape(count, frames // 2, bins // 2, -1)
    )


def _unfold(cells: torch.Tensor) -> torch.Tensor:
    count, frames, bins, _ = cells.shape
    return cells.reshape(count, frames, bins, 2, -1).transpose(2, 3).reshape(count, 2 * frames, 2 * bins, -1)


class Families(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.fine, self.down1, self.down2 = Convolution(PLANES, 16), nn.Linear(64, 32), nn.Linear(128, 48)
        for name, dilation in DILATIONS.items():
            size = 48 if name.startswith("deep") else 32
            self.add_module(name, Convolution(size, size, dilation))
        self.squeeze, self.gather = nn.Linear(48, 6), nn.Linear(6 * BINS // 4, 64)
        self.scatter, self.expand = nn.Linear(64, 6 * BINS // 4), nn.Linear(6, 48)
        self.up2, self.up1, self.blend = nn.Linear(48, 128), nn.Linear(32, 64), nn.Linear(16, 16)
        self.answer = nn.Linear(16, len(FAMILIES))

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        fine = self.fine(inputs).relu()
        middle = self.down1(_fold(fine)).relu()
        middle = middle + self.middle1(middle).relu()
        deep = self.down2(_fold(middle)).relu()
        deep = deep + self.deep1(deep).relu()
        whole = self.gather(self.squeeze(deep).relu().flatten(2)).relu()
        deep = deep + self.expand(self.scatter(whole).relu().unflatten(2, (BINS // 4, -1))).relu()
        deep = deep + self.deep2(deep).relu()
        deep = deep + self.deep3(deep).relu()
        middle = middle + _unfold(self.up2(deep).relu())
        middle = middle + self.middle2(middle).relu()
        return self.answer(self.blend(fine + _unfold(self.up1(middle).relu())).relu())


def _batch(clips: list[np.ndarray], seed: int, size: int) -> list[torch.Tensor]:
    """Inputs, weights and masks of stretches, each clip through an equaliser of its own."""
    rng, rows = np.random.default_rng(seed), []
    for pick in rng.integers(len(clips), size=size):
        clip, colour = clips[pick], gaussian_filter1d(rng.standard_normal(BINS), 12)
        context = torch.from_numpy(clip[(start := rng.integers(len(clip) - 2 * _FRAMES)) : start + 2 * _FRAMES]).float()
        power = np.exp(context[..., 0].numpy() + (0.6 * colour / colour.std()).astype(np.float32))
        chosen = slice(_FRAMES // 2, _FRAMES // 2 + _FRAMES)
        weights = power**_EMPHASIS * np.linspace(1, 2.5, BINS, dtype=np.float32)
        rows.append((planes(power)[chosen], weights[chosen] / weights.mean(), context[chosen, :, 1:].numpy()))
    return [torch.from_numpy(np.stack(column)) for column in zip(*rows)]


def _error(model: nn.Module, inputs: torch.Tensor, weights: torch.Tensor, masks: torch.Tensor) -> torch.Tensor:
    odds = model(inputs).movedim(-1, 0).contiguous().softmax(0)
    return (weights * (odds - masks.movedim(-1, 0)) ** 2).sum(0).mean()


def train(work: Path, steps: int) -> dict[str, np.ndarray]:
    data, held = (
        [clip for path in sorted((work / "bands").glob(f"{kind}???.npy")) for clip in np.load(path)]
        for kind in ("train", "held")
    )
    torch.manual_seed(0)
    trials = [_batch(held, seed, 8) for seed in range(12)]
    model = fit(
        Families(),
        lambda model, step: _error(model, *_batch(data, step, _BATCH)),
        lambda model: float(np.mean([_error(model, *trial).item() for trial in trials])),
        work / "families.pt",
        steps=steps,
    )
    return export(model)

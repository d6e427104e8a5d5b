"""The separator's loss, its training, and its export to ONNX."""

import warnings
from pathlib import Path

import numpy as np
import torch
from sostenuto.core.formats.files import atomic
from sostenuto.offline.splitting.separator import BASS_PITCHES, BINS, PLANES, VOICE_PITCHES, WINDOW_FRAMES
from torch import Tensor, nn

from ..fitting import fit
from .network import Separator
from .remix import Stems

_SHAPES = ((4, 112), (4, 112), (2, WINDOW_FRAMES))  # the clips and the frames of each step, in turn
_EMPHASIS = 0.75  # errors count by the cell's power to this exponent: 1 would be plain SDR
_IMPORTANCE = torch.tensor([1.7, 0.8, 1.3, 0.7, 0.5, 0.5])  # of each source
_ENTROPY_WEIGHT, _ROUGH_WEIGHT, _LINE_WEIGHT = 0.15, 0.35, 0.04
_PITCH_SPREAD = 0.25  # semitones


def batch(stems: Stems, step: int) -> list[Tensor]:
    rng, (clips, frames) = np.random.default_rng(step), _SHAPES[step % len(_SHAPES)]
    return [torch.from_numpy(np.stack(column)) for column in zip(*(stems.mix(rng, frames) for _ in range(clips)))]


def error(model: nn.Module, planes: Tensor, power: Tensor, masks: Tensor, voice: Tensor, bass: Tensor) -> Tensor:
    answer = model(planes)
    weights = power**_EMPHASIS * torch.linspace(1, 2, BINS)
    weights = (weights / (weights.sum(dim=(1, 2), keepdim=True) + 1e-20)).flatten(1)[..., None]
    masks = masks.clamp(-0.5, 1.5)
    lines = _line_error(answer.voice, voice, VOICE_PITCHES) + _line_error(answer.bass, bass, BASS_PITCHES)
    entropy = _ENTROPY_WEIGHT * (answer.shares + 1e-20).log() + _ROUGH_WEIGHT * (answer.rough + 1e-20).log()
    # Where a share is surely and wrongly zero, its squared error has no gradient, and its cross entropy has.
    entropy = -((masks.clamp(0, 1) * entropy).flatten(2) @ weights).sum(dim=1).mean()
    return _mask_error(answer.shares, masks, weights) + entropy + _LINE_WEIGHT * lines


def _mask_error(shares: Tensor, masks: Tensor, weights: Tensor) -> Tensor:
    """The root of each source's error, so that a quiet or absent source counts too, as it does in decibels."""
    squared = nn.functional.mse_loss(shares, masks, reduction="none").flatten(2) @ weights
    return ((squared[..., 0] + 3e-4).sqrt() @ _IMPORTANCE).mean()


def _line_error(line: Tensor, labels: Tensor, pitches: np.ndarray) -> Tensor:
    """Cross entropy. Frames whose pitch is unknown or out of range have no target."""
    labels = labels.nan_to_num(-100)[..., None]
    near = (-0.5 * ((labels - torch.from_numpy(pitches).float()) / _PITCH_SPREAD) ** 2).clamp(min=-30).exp()
    target = torch.cat([near / (near.sum(dim=2, keepdim=True) + 1e-3), (labels == 0).float()], dim=2)
    return -(target * line).sum(dim=2).mean()


def train(folder: Path, steps: int) -> nn.Module:
    stems, held = Stems(folder, "train"), Stems(folder, "held")
    trials = [batch(held, step) for step in range(24)]
    torch.manual_seed(0)
    return fit(
        Separator(),
        lambda model, step: error(model, *batch(stems, step)),
        lambda model: float(np.mean([error(model, *trial).item() for trial in trials])),
        folder / "separator.pt",
        steps=steps,
        rate=4e-3,
    )


class _Shipped(nn.Module):
    """The outputs that `separator.estimate` reads."""

    def __init__(self, model: nn.Module) -> None:
        super().__init__()
        self.model = model

    def forward(self, planes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        answer = self.model(planes)
        return answer.shares, answer.voice[..., :-1].exp(), answer.bass[..., :-1].exp()


def export(model: nn.Module, path: Path) -> None:
    with atomic(path) as draft, warnings.catch_warnings(action="ignore"):
        torch.onnx.export(
            _Shipped(model).eval(),
            (torch.zeros(1, 48, BINS, PLANES),),
            str(draft),
            input_names=["planes"],
            output_names=["shares", "voice", "bass"],
            dynamic_axes={"planes": {1: "frames"}, "shares": {2: "frames"}, "voice": {1: "half"}, "bass": {1: "half"}},
            opset_version=17,
            dynamo=False,
        )

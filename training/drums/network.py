"""The drum network in torch, and how it is trained. `realtime.drums.network` runs the same layers."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d
from sostenuto.realtime.drums import network as shipped
from sostenuto.realtime.drums.bands import FEATURES, FINE, FRAME_SECONDS, HERTZ, Contrast
from sostenuto.realtime.drums.network import CHOICES, FAMILIES, KEYS, KIT, LEVELS, MEMBERS, MEMORY, ONSETS, PITCHED
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits, relu

from ..fitting import Standardised, export, fit
from ..sounds import kits
from .corpus import HELD_OUT_SHARD, shard_path

_FIRST, _SECOND, _HEAD = 128, 96, 64
_BATCH, _FRAMES = 16, 160
_LEAD_FRAMES = 60
_SILENT_FRAMES, _SILENT_DB = 30, -140
"""What is put before each clip."""
_OPENING_ODDS, _GUEST_ODDS = 0.12, 0.25
_HEARD_AS = {kits.STICK: kits.SNARE, kits.CLAP: kits.SNARE, kits.PEDAL: kits.CLOSED, kits.BELL: kits.RIDE}
_FAMILY_OF = {key: family for family, members in enumerate(MEMBERS) for key in KEYS[members]}
_FAMILY_WEIGHTS = torch.tensor([1.0, 1.0, 1.0, 0.7, 0.7])
_CLEAR_VELOCITY = 50
"""A softer hit may be lost under the others, so missing it costs less."""
_KIT_REACH_FRAMES = 100
_NEPERS = np.float32(np.log(10) / 10)
_OCTAVES = np.log2(HERTZ / 500)


class Memory(nn.LSTM):
    def __init__(self, inputs: int) -> None:
        super().__init__(inputs, MEMORY, batch_first=True)

    def folded(self) -> tuple[torch.Tensor, torch.Tensor]:
        return torch.cat([self.weight_ih_l0, self.weight_hh_l0], 1), self.bias_ih_l0 + self.bias_hh_l0


class Network(nn.Module):
    def __init__(self, sample: np.ndarray) -> None:
        super().__init__()
        known = _SECOND + MEMORY
        self.first, self.second = Standardised(sample, _FIRST), nn.Linear(_FIRST, _SECOND)
        self.onward, self.backward = Memory(_SECOND), Memory(known)
        self.live_head, self.live_out = nn.Linear(known, _HEAD), nn.Linear(_HEAD, CHOICES.stop)
        self.head, self.out = nn.Linear(known + MEMORY, _HEAD), nn.Linear(_HEAD, shipped.OUTPUTS)
        with torch.no_grad():
            self.live_out.bias[ONSETS] = self.out.bias[ONSETS] = -3.5

    def forward(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """The live outputs, and those with hindsight."""
        heard = relu(self.second(relu(self.first(features))))
        known = torch.cat([heard, self.onward(heard)[0]], -1)
        later = self.backward(known.flip(1))[0].flip(1)
        return self.live_out(relu(self.live_head(known))), self.out(relu(self.head(torch.cat([known, later], -1))))


class Targets(NamedTuple):
    """For each frame; the first four also for each family, and of its nearest hit."""

    lateness: np.ndarray
    """The frames by which this one comes after the ideal moment to report the hit."""
    clarity: np.ndarray
    level: np.ndarray
    choice: np.ndarray
    kit: np.ndarray
    pitched: np.ndarray


class Corpus:
    def __init__(self, paths: list[Path]) -> None:
        self.levels: list[np.ndarray] = []
        self.targets: list[Targets] = []
        for path in paths:
            with np.load(path) as shard:
                labels = shard["labels"]
                labels["time"] += _SILENT_FRAMES * FRAME_SECONDS
                for clip, (levels, pitched) in enumerate(zip(shard["levels"], shard["pitched"])):
                    self.levels.append(np.pad(levels, ((_SILENT_FRAMES, 0), (0, 0)), constant_values=_SILENT_DB))
                    self.targets.append(_targets(labels[labels["clip"] == clip], np.pad(pitched, (_SILENT_FRAMES, 0))))
        self._loudness = [_decibels(_power(levels[:, FINE]).mean()) for levels in self.levels]
        self._kitless = [clip for clip, targets in enumerate(self.targets) if not targets.kit.any()]

    def batch(self, rng: Generator, size: int, frames: int) -> tuple[torch.Tensor, Targets]:
        """Stretches of clips, each through an equaliser of its own, and some with another clip's players as guests.

        The hits' levels become relative to the recent peak.
        """
        features, targets = [], []
        for clip in rng.integers(len(self.levels), size=size):
            start = rng.integers(len(self.levels[clip]) - frames + 1)
            if rng.random() < _OPENING_ODDS:
                start = rng.choice((0, _SILENT_FRAMES))
            lead = min(start, _LEAD_FRAMES)
            span = slice(start - lead, start + frames)
            levels = self.levels[clip][span].astype(np.float32)
            cut = Targets(*(each[start : start + frames] for each in self.targets[clip]))
            if rng.random() < _GUEST_ODDS:
                guest = self._kitless[rng.integers(len(self._kitless))]
                gain = self._loudness[clip] - self._loudness[guest] + rng.normal(-3, 4)
                levels = _decibels(_power(levels) + _power(self.levels[guest][span] + np.float32(gain)))
                cut = cut._replace(pitched=np.maximum(cut.pitched, self.targets[guest].pitched[span][lead:]))
            planes, peaks = Contrast().process(levels + _equaliser(rng))
            features.append(planes[lead:])
            targets.append(cut._replace(level=(cut.level - peaks[lead:, None]) / shipped.LEVEL_UNIT_DB))
        return torch.from_numpy(np.stack(features)), Targets(*(torch.from_numpy(np.stack(t)) for t in zip(*targets)))


def _power(levels: np.ndarray) -> np.ndarray:
    return np.exp(levels.astype(np.float32) * _NEPERS)


def _decibels(power: np.ndarray) -> np.ndarray:
    return np.log(power) / _NEPERS


def _equaliser(rng: Generator) -> np.ndarray:
    """Gains in dB for the bands; now and then the top is lost, as at a low sample rate."""
    knots = np.arange(-5, 6.5, rng.uniform(0.4, 1.5))
    gains = np.interp(_OCTAVES, knots, rng.normal(0, 2.5, len(knots)))
    if rng.random() < 0.2:
        gains -= np.clip((HERTZ / rng.choice((4000, 7600, 7600, 10_500, 13_000)) - 1) * 400, 0, 80)
    return gains.astype(np.float32)


def _targets(labels: np.ndarray, pitched: np.ndarray) -> Targets:
    frames = np.arange(len(pitched))
    shape = len(frames), len(FAMILIES)
    lateness, clarity, level = np.full(shape, 99, np.float32), np.ones(shape, np.float32), np.zeros(shape, np.float32)
    choice = np.zeros(shape, np.int8)
    keys = np.array([_HEARD_AS.get(key, key) for key in labels["key"].tolist()])
    families = np.array([_FAMILY_OF.get(key, -1) for key in keys.tolist()])
    for family in np.unique(families[families >= 0]):
        own = families == family
        moments = (labels["time"][own] + shipped.DELAY_SECONDS) / FRAME_SECONDS - 1
        nearest = np.abs(frames[:, None] - 0.5 - moments).argmin(axis=1)
        lateness[:, family] = frames - moments[nearest]
        clarity[:, family] = np.minimum(1, labels["velocity"][own][nearest] / _CLEAR_VELOCITY) ** 1.5
        level[:, family] = labels["level"][own][nearest]
        choice[:, family] = np.array([KEYS.index(key) for key in keys[own]])[nearest]
    kit = maximum_filter1d((np.abs(lateness) < 1).any(axis=1), 2 * _KIT_REACH_FRAMES)
    return Targets(lateness, clarity, level, choice, kit.astype(np.float32), pitched.astype(np.float32))


def _loss(model: nn.Module, features: torch.Tensor, targets: Targets) -> torch.Tensor:
    live, hindsight = model(features)
    late = targets.lateness
    due = (late >= -0.5) & (late < 1.5)
    # Live, a hit that is plain may be reported a frame early, and one that is not a frame late.
    excused = ((late >= -1.5) & (late < -0.5)) | ((late >= 1.5) & (late < 2.5))
    live_weight = torch.where(due, 1.5 * targets.clarity, torch.where(excused, 0.1, 1.0))
    bump = (1.5 - late.abs()).clamp(0, 1)
    weight = torch.where(bump > 0, 1.5 * targets.clarity, 1.0)
    onsets = binary_cross_entropy_with_logits(live[..., ONSETS], due.float(), live_weight * _FAMILY_WEIGHTS)
    onsets = onsets + binary_cross_entropy_with_logits(hindsight[..., ONSETS], bump, weight * _FAMILY_WEIGHTS)
    kit = binary_cross_entropy_with_logits(hindsight[..., KIT], targets.kit)
    pitched = binary_cross_entropy_with_logits(hindsight[..., PITCHED], targets.pitched)
    details = sum(_details(outputs, targets, late.abs() < 1.5) for outputs in (live, hindsight))
    return 10 * onsets + 0.4 * kit + 0.15 * pitched + 0.15 * details


def _details(outputs: torch.Tensor, targets: Targets, near: torch.Tensor) -> torch.Tensor:
    """The errors in the level and the piece of the hits."""
    clip, frame, family = near.nonzero(as_tuple=True)
    rows = outputs[clip, frame]
    level = (rows[:, LEVELS].gather(1, family[:, None])[:, 0] - targets.level[near]).abs()
    foreign = torch.tensor([_FAMILY_OF[key] for key in KEYS]) != family[:, None]
    scores = rows[:, CHOICES].masked_fill(foreign, -1e4)
    choice = nn.functional.cross_entropy(scores, targets.choice[near].long(), reduction="none")
    return ((level + 2 * choice) * targets.clarity[near]).sum() / max(len(rows), 1)


def train(work: Path, steps: int) -> dict[str, np.ndarray]:
    torch.manual_seed(0)
    corpus = Corpus(sorted((work / "drums").glob("shard-*.npz")))
    held_out = Corpus([shard_path(work, HELD_OUT_SHARD)]).batch(np.random.default_rng(0), 160, 400)
    sample = corpus.batch(np.random.default_rng(0), 100, _FRAMES)[0].numpy().reshape(-1, FEATURES)
    model = fit(
        Network(sample),
        lambda model, step: _loss(model, *corpus.batch(np.random.default_rng(step), _BATCH, _FRAMES)),
        lambda model: _loss(model, *held_out).item(),
        work / "drums" / "drums.pt",
        steps=steps,
        rate=4e-3,
    )
    return export(model)

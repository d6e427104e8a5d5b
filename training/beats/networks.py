"""The beat, bar and key networks, and their lessons."""

import io
import warnings
from pathlib import Path

import numpy as np
import torch
from sostenuto.core.formats.files import atomic
from sostenuto.offline.notation import bars, beats
from sostenuto.offline.notation.chroma import FRAME_RATE
from sostenuto.offline.notation.key import key_features
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits, cross_entropy, dropout, pad, relu

from ..fitting import Standardised, fit
from .corpus import Shard
from .pieces import NO_KEY

_TRACKS_A_TAKE = 5
_TRACK_BEATS = 32
_STRICTNESS = 4
"""The power of a track's F-measure that is its fit. At 1, twice the tempo would be a safe bet whenever in doubt."""
_UNKNOWN = -100


class Dilated(nn.Module):
    """Residual convolutions along a sequence. With `summary`, the middle of the stack also hears the whole of it."""

    def __init__(self, sample: np.ndarray, width: int, dilations: tuple[int, ...], outputs: int, summary: bool) -> None:
        super().__init__()
        self.first = Standardised(sample, width)
        self.layers = nn.ModuleList(nn.Conv2d(width, width, (1, 3), 1, (0, each), (1, each)) for each in dilations)
        self.whole = nn.Conv2d(width, width, 1) if summary else None
        self.hidden, self.last = nn.Linear(width, width), nn.Linear(width, outputs)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        state = self.first(inputs)[:, None].permute(0, 3, 1, 2)  # channels last, which is the quickest
        for number, layer in enumerate(self.layers):
            if self.whole and number == len(self.layers) - 2:
                state = state + self.whole(relu(state).mean(3, keepdim=True))
            state = state + layer(relu(state))
        return self.last(relu(self.hidden(relu(state).permute(0, 2, 3, 1)[:, 0])))


class KeyNetwork(nn.Module):
    """Hears each moment and what follows it from each of the twelve tonics, with the same weights."""

    def __init__(self) -> None:
        super().__init__()
        self.moment, self.passage = nn.Linear(36, 20), nn.Linear(60, 32)
        self.hidden, self.last = nn.Linear(32, 32), nn.Linear(32, 2)

    def forward(self, chroma: torch.Tensor) -> torch.Tensor:
        turned = torch.stack([chroma.roll(-tonic, -1).flatten(2) for tonic in range(12)], dim=1)
        state = relu(self.moment(turned))
        state = torch.cat([state, *(pad(state, (0, 0, 0, lag))[:, :, lag:] for lag in (2, 5))], dim=-1)
        summary = relu(self.passage(state)).mean(2) * 4
        return self.last(relu(self.hidden(summary))).transpose(1, 2).flatten(1)


def train_beats(takes: Shard, held: Shard, checkpoint: Path, steps: int) -> nn.Module:
    """For each frame, the logits of a beat and of a downbeat."""
    torch.manual_seed(0)
    sample = takes["frames"][:200, ::20].astype(np.float32)
    model = Dilated(sample, 44, (1, 2, 4, 8, 16, 32, 64, 128, 3, 11, 24, 50), 2, summary=False)
    targets, held_targets = _frame_targets(takes), _frame_targets(held)

    def loss(model: nn.Module, step: int) -> torch.Tensor:
        rng = np.random.default_rng(step)
        rows, start = rng.integers(len(targets), size=5), rng.choice((0, rng.integers(400)))
        frames = torch.from_numpy(takes["frames"][rows, start : start + 800]).float()
        # Real records are less tidy than ours, so no one feature is to be relied on.
        gains = torch.exp(0.2 * torch.randn(len(rows), 1, frames.shape[2])) * dropout(
            torch.ones_like(frames[:, :1]), 0.04
        )
        frames = (frames - model.first.centre) * gains + model.first.centre
        return binary_cross_entropy_with_logits(model(frames), targets[rows, start : start + 800])

    def validate(model: nn.Module) -> float:
        return binary_cross_entropy_with_logits(_all(model, held["frames"]), held_targets).item()

    return fit(model, loss, validate, checkpoint, steps=steps, rate=4e-3)


def _frame_targets(takes: Shard) -> torch.Tensor:
    frames = np.arange(takes["frames"].shape[1])
    targets = np.zeros((len(takes["frames"]), len(frames), 2), np.float32)
    for target, times, places in zip(targets, takes["beats"], takes["places"]):
        for column, marks in enumerate((times[times >= 0], times[(times >= 0) & (places == 0)])):
            if len(marks):
                distances = frames - marks[beats.nearest(frames / FRAME_RATE, marks)] * FRAME_RATE
                target[:, column] = np.exp(-0.5 * (distances / beats.PEAK_WIDTH) ** 2)
    return torch.from_numpy(targets)


def _all(model: nn.Module, inputs: np.ndarray) -> torch.Tensor:
    with torch.no_grad():
        return torch.cat([model(batch.float()) for batch in torch.from_numpy(inputs).split(8)])


def tracks(takes: Shard, beat_network: nn.Module) -> Shard:
    """What the bar network learns from: the tracks that the product would weigh, the best among them, and the truth."""
    rng, rows = np.random.default_rng(0), []
    activations = torch.sigmoid(_all(beat_network, takes["frames"]))[..., 0].numpy()
    for number, activation in enumerate(activations):
        truth = takes["beats"][number][takes["beats"][number] >= 0]
        found = beats.candidates(activation)
        if not found:
            continue
        fits = [beats.agreement(track, truth) if len(truth) > 3 else 0.0 for track in found]
        rivals = np.argsort([-beats.support(track, activation).mean() + rng.normal(0, 0.1) for track in found]).tolist()
        offbeat = int(np.argmin(fits[:3]))
        chosen = list(dict.fromkeys([int(np.argmax(fits)), *rivals[:3], offbeat, *rivals[3:]]))
        lessons = [(found[index], fits[index]) for index in chosen[:_TRACKS_A_TAKE]]
        if len(truth) > 3 and max(fits) < 0.9:
            lessons.append((np.round(truth * FRAME_RATE) / FRAME_RATE, np.nan))
        for track, score in lessons:
            places = np.full(len(track), _UNKNOWN)
            if not score < 0.75:
                closest = beats.nearest(track, truth)
                classes = bars.PLACES[takes["metre"][number]].start + takes["places"][number][closest]
                places = np.where(np.abs(truth[closest] - track) < 0.08, classes, _UNKNOWN)
            inputs = bars.beat_features(track, takes["accents"][number], takes["chroma"][number])
            compound = takes["compound"][number] if not score < 0.75 else np.nan
            pulse = 0 if len(truth) <= 3 else np.nan if score < 0.75 else 1  # a wrong track says nothing of it
            rows.append((inputs.astype(np.float16), places, (score**_STRICTNESS, pulse, compound)))
    inputs, places, wholes = zip(*rows)
    lengths = np.array([len(each) for each in places])
    return {
        "inputs": np.concatenate(inputs),
        "places": np.concatenate(places),
        "wholes": np.array(wholes, np.float32),
        "starts": np.cumsum(lengths) - lengths,
        "lengths": lengths,
    }


def train_bars(lessons: Shard, held: Shard, checkpoint: Path, steps: int) -> nn.Module:
    """For each beat of a track, the logits of a `bars.Verdict`."""
    torch.manual_seed(0)
    model = Dilated(lessons["inputs"][::50].astype(np.float32), 64, (1, 2, 3, 4, 6, 1), 12, summary=True)

    def batch_loss(model: nn.Module, lessons: Shard, rng: np.random.Generator, size: int) -> torch.Tensor:
        """Tracks of like length go together, cut to the shortest, so that slow and quick ones are heard alike."""
        order = np.argsort(lessons["lengths"] * rng.lognormal(0, 0.25, len(lessons["lengths"])))
        total = 0
        for group in np.array_split(order, 3):
            rows = rng.choice(group, size)
            length = min(lessons["lengths"][rows].min(), 2 * _TRACK_BEATS)
            cells = (lessons["starts"][rows] + rng.integers(lessons["lengths"][rows] - length + 1))[:, None]
            cells = cells + np.arange(length)
            inputs = torch.from_numpy(lessons["inputs"][cells]).float()
            if model.training:
                kept = dropout(torch.ones_like(inputs[:, :1]), 0.15) * torch.exp(0.2 * torch.randn_like(inputs[:, :1]))
                kept[..., -4:] = 1
                inputs = (inputs - model.first.centre) * kept + model.first.centre
            logits = model(inputs)
            wholes = torch.from_numpy(lessons["wholes"][rows])[:, None].expand(-1, length, -1)
            losses = binary_cross_entropy_with_logits(logits[..., :3], wholes.nan_to_num(), reduction="none")
            places = torch.from_numpy(lessons["places"][cells]).flatten()
            total += (losses * ~wholes.isnan() * torch.tensor((3, 2, 1))).mean() * 3
            total += cross_entropy(logits[..., 3:].flatten(0, 1), places, reduction="sum") / len(places) * 1.5
        return total / 3

    def loss(model: nn.Module, step: int) -> torch.Tensor:
        return batch_loss(model, lessons, np.random.default_rng(step), 16)

    def validate(model: nn.Module) -> float:
        return float(np.mean([batch_loss(model, held, np.random.default_rng(n), 16).item() for n in range(40)]))

    return fit(model, loss, validate, checkpoint, steps=steps)


def train_keys(takes: Shard, held: Shard, checkpoint: Path, steps: int) -> nn.Module:
    """For a stretch of chroma, the logits of the 24 keys."""
    torch.manual_seed(0)

    def lessons(takes: Shard) -> tuple[torch.Tensor, torch.Tensor]:
        known = takes["key"] != NO_KEY
        inputs = np.array([key_features(chroma) for chroma in takes["chroma"][known]])
        return torch.from_numpy(inputs), torch.from_numpy(takes["key"][known])

    (inputs, keys), (held_inputs, held_keys) = lessons(takes), lessons(held)

    def loss(model: nn.Module, step: int) -> torch.Tensor:
        rng = np.random.default_rng(step)
        rows, start = rng.integers(len(keys), size=20), rng.integers(20)
        chroma = inputs[rows, start : start + 56] * torch.exp(0.3 * torch.randn(len(rows), 1, 3, 1))
        haze = torch.rand_like(chroma) ** 3 * torch.rand(len(rows), 1, 1, 1) * 0.2
        return cross_entropy(model(chroma + haze), keys[rows], label_smoothing=0.05)

    def validate(model: nn.Module) -> float:
        return cross_entropy(model(held_inputs), held_keys).item()

    return fit(KeyNetwork(), loss, validate, checkpoint, steps=steps, rate=8e-3)


def export(model: nn.Module, example: np.ndarray, path: Path) -> None:
    """`example` is one sequence; the file takes one of any length."""
    content = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # of its own deprecation, and of constants that it cannot fold
        arguments = (torch.from_numpy(example[None]).float(),)
        axes = {"inputs": {1: "length"}}
        torch.onnx.export(
            model.eval(), arguments, content, input_names=["inputs"], dynamic_axes=axes, opset_version=17, dynamo=False
        )
    with atomic(path) as draft:
        draft.write_bytes(content.getvalue())

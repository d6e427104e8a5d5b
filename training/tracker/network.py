"""Train the recurrent tracker on the stretches of each pitch that the scout finds plausible."""

from pathlib import Path

import numba
import numpy as np
import torch
from sostenuto.core.pitch import PITCHES
from sostenuto.realtime.tracking import features
from sostenuto.realtime.tracking.network import AGES, attention
from torch import nn

from ..fitting import Standardised, export, fit
from . import corpus
from .scout import targets

_STREAMS, _SPAN = 32, 96
_RESET = 60.0

Memory = tuple[torch.Tensor, torch.Tensor] | None


class Resettable(nn.LSTM):
    """An LSTM that a frame can wipe, so that stretches of any length can follow each other in one stream."""

    def __init__(self, inputs: int, size: int) -> None:
        super().__init__(inputs + 1, size)
        nn.init.constant_(self.bias_hh_l0[size : 2 * size], 1.0)

    def forward(self, inputs: torch.Tensor, wipe: torch.Tensor, memory: Memory = None) -> tuple[torch.Tensor, Memory]:
        self.weight_ih_l0.data[:, -1] = -1  # a wiping frame shuts every gate
        return super().forward(torch.cat([inputs, _RESET * wipe[..., None]], -1), memory)

    def folded(self) -> tuple[torch.Tensor, torch.Tensor]:
        return torch.cat([self.weight_ih_l0[:, :-1], self.weight_hh_l0], 1), self.bias_ih_l0 + self.bias_hh_l0


class Tracker(nn.Module):
    def __init__(self, sample: np.ndarray) -> None:
        super().__init__()
        self.input1, self.input2, self.forwards = Standardised(sample, 128), nn.Linear(128, 64), Resettable(64, 64)
        self.merge, self.answer = nn.Linear(128, 64), nn.Linear(64, AGES + 2)
        self.backwards, self.remerge, self.reanswer = Resettable(128, 48), nn.Linear(176, 64), nn.Linear(64, AGES + 2)

    def forward(self, inputs: torch.Tensor, wipe: torch.Tensor, memory: Memory) -> tuple[list[torch.Tensor], Memory]:
        """The causal logits and those with hindsight."""
        seen = self.input2(self.input1(inputs).relu()).relu()
        past, memory = self.forwards(seen, wipe, memory)
        merged = self.merge(torch.cat([seen, past], -1)).relu()
        summary = torch.cat([seen, merged], -1)
        future = self.backwards(summary.flip(0), wipe.flip(0))[0].flip(0)
        remerged = self.remerge(torch.cat([summary, future], -1)).relu()
        return [self.answer(merged), self.reanswer(remerged)], memory


class Stretches:
    """The watched stretches of some shards, in a seeded order, dealt into parallel streams."""

    def __init__(self, paths: list[Path]) -> None:
        self.planes = [
            np.asarray(np.load(corpus.planes_path(p), mmap_mode="r")).reshape(-1, features.SIZE) for p in paths
        ]
        self.cells = np.concatenate([self._watched(shard, path) for shard, path in enumerate(paths)])
        self._starts = np.flatnonzero(self.cells["wipe"])
        self._epoch, self._streams = -1, np.zeros(0)
        self.batches = len(self.cells) // (_STREAMS * _SPAN)

    def _watched(self, shard: int, path: Path) -> np.ndarray:
        """Each stretch's cells, led by one that wipes the memory."""
        guesses = self.planes[shard][:, features.SOUNDING : features.STARTING + PITCHES]
        age, sounding = targets(np.load(path))
        watched = _watch(guesses.reshape(corpus.CLIPS, corpus.FRAMES, 2, PITCHES).max(axis=2), sounding, shard)
        watched = np.pad(watched.transpose(0, 2, 1), ((0, 0), (0, 0), (1, 0)))
        clip, pitch, frame = np.nonzero(watched | np.roll(watched, -1, axis=2))
        wipe, frame = ~watched[clip, pitch, frame], np.maximum(frame - 1, 0)
        columns = np.full(len(clip), shard), clip * corpus.FRAMES + frame, pitch, wipe, age[clip, frame, pitch]
        kinds = [("shard", "u1"), ("frame", "i4"), ("pitch", "u1"), ("wipe", "?"), ("age", "u1"), ("sounding", "?")]
        return np.rec.fromarrays([*columns, sounding[clip, frame, pitch]], dtype=kinds).view(np.ndarray)

    def batch(self, step: int) -> tuple[torch.Tensor, ...]:
        """Inputs, wipes, ages and soundings, each (_SPAN, _STREAMS, …); each step continues the one before."""
        epoch, index = divmod(step, self.batches)
        if epoch != self._epoch:
            order = np.random.default_rng(epoch).permutation(len(self._starts))
            lengths = np.diff(self._starts, append=len(self.cells))[order]
            places = np.repeat(self._starts[order] - np.cumsum(lengths) + lengths, lengths) + np.arange(len(self.cells))
            self._epoch, self._streams = epoch, places[: self.batches * _STREAMS * _SPAN].reshape(_STREAMS, -1)
        cells = self.cells[self._streams[:, index * _SPAN : (index + 1) * _SPAN].T]
        inputs = np.empty((_SPAN, _STREAMS, features.TRACKER_VIEW.shape[1]), np.float32)
        for shard in np.unique(cells["shard"]):
            mine = cells["shard"] == shard
            inputs[mine] = read(self.planes[shard], features.TRACKER_VIEW, cells["frame"][mine], cells["pitch"][mine])
        return tuple(map(torch.from_numpy, (inputs, *(cells[key].astype(kind) for key, kind in _TARGETS))))


_TARGETS = ("wipe", np.float32), ("age", np.int64), ("sounding", np.float32)


@numba.njit
def _watch(claims: np.ndarray, sounding: np.ndarray, seed: int) -> np.ndarray:
    """Which cells the engine would watch. There the tracker's own belief holds a pitch; here the truth stands in.

    Some stretches are held past their end, or being watched would itself tell the tracker that a note sounds.
    """
    np.random.seed(seed)
    watched = np.zeros(claims.shape, np.bool_)
    for clip, pitch in np.ndindex(len(claims), PITCHES):
        level, overtime = 0.0, 0
        for frame in range(claims.shape[1]):
            if level and sounding[clip, frame, pitch]:
                overtime = np.random.geometric(0.06) * (np.random.random() < 0.75) + 1
            level = attention(level, max(claims[clip, frame, pitch] / 255, 0.4 * (overtime > 0)))
            watched[clip, frame, pitch], overtime = level > 0, max(0, overtime - 1)
    return watched


@numba.njit(cache=True)
def read(planes: np.ndarray, view: np.ndarray, frames: np.ndarray, pitches: np.ndarray) -> np.ndarray:
    """`features.gather` from the corpus's bytes."""
    out = np.empty((len(frames), view.shape[1]), np.float32)
    for i in range(len(frames)):
        frame, places = planes[frames[i]], view[pitches[i]]
        for k in range(len(places)):
            out[i, k] = frame[places[k]] * np.float32(1 / 255)
    return out


def _error(model: nn.Module, batch: tuple[torch.Tensor, ...], memory: Memory) -> tuple[torch.Tensor, Memory]:
    inputs, wipe, age, sounding = batch
    answers, memory = model(inputs, wipe, memory)
    total = 0
    for logits in answers:
        odds = logits[..., :-1].log_softmax(-1)
        timing = -odds.gather(-1, age[..., None])[..., 0]
        presence = -torch.where(age < AGES, odds[..., :AGES].logsumexp(-1), odds[..., AGES])
        state = nn.functional.binary_cross_entropy_with_logits(logits[..., -1], sounding, reduction="none")
        total = total + ((0.5 * timing + presence + state) * (1 - wipe)).mean()
    return total / 2, (memory[0].detach(), memory[1].detach())


def _diet(shards: list[Path]) -> list[Path]:
    """Bare tones light up few pitches, so they are served several times over."""
    return shards[: corpus.TONES.start] + 3 * shards[corpus.TONES.start : corpus.TONES.stop]


def train(work: Path, steps: int) -> dict[str, np.ndarray]:
    data, held = Stretches(_diet(corpus.shards(work, "train"))), Stretches(corpus.shards(work, "held"))
    torch.manual_seed(0)
    model, memory = Tracker(np.concatenate([data.batch(step)[0] for step in range(0, 200, 10)])), None

    def loss(model: nn.Module, step: int) -> torch.Tensor:
        nonlocal memory
        error, memory = _error(model, data.batch(step), memory)
        return error

    def validate(model: nn.Module) -> float:
        errors, memory = [], None
        for step in range(min(held.batches, 120)):
            error, memory = _error(model, held.batch(step), memory)
            errors.append(error.item())
        return float(np.mean(errors))

    return export(fit(model, loss, validate, work / "tracker.pt", steps=steps))

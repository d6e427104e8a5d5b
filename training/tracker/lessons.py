"""Train the tracker as it runs: on the scout's own watch lists, and through whole clips with its memory carried on."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import torch
from sostenuto.core.pitch import PITCHES
from sostenuto.realtime.tracking import features
from sostenuto.realtime.tracking.hints import hints_for
from sostenuto.realtime.tracking.network import AGES, GLIDED, NO_ONSET, SOUNDS
from sostenuto.realtime.tracking.views import TRACKER_VIEW
from torch import nn

from ..fitting import export, fit
from . import corpus
from .network import Stretch, Tracker
from .recordings import CLIPS, NAMES, STARTS, path_of

_OPEN_CLIPS = 400
_CELLS_PER_STEP = 4500
_SHORTEST, _LONGEST = 50, 110  # frames in a stretch
_HINTED = 0.3
_EARLY_FRAMES, _EARLY_WEIGHT = 5, 2.0  # the causal answers just after any onset, which a short latency relies on
_HELD_STEPS = 70

_CELL = np.dtype([("pitch", "u1"), ("age", "u1"), ("sounding", "?"), ("glided", "?"), ("early", "?")])


class Shard:
    """The watched cells of a shard, frame by frame, with their truth."""

    def __init__(self, work: Path, number: int) -> None:
        self.work, self.number, self.notes = work, number, np.load(path_of(work, number, "notes"))
        watched = np.unpackbits(np.load(path_of(work, number, "watched")), axis=1, count=PITCHES)
        truth, (frames, pitches) = corpus.truth_of(self.notes), watched.nonzero()
        early = (truth.age.min(axis=1) < _EARLY_FRAMES)[frames]
        columns = [pitches, *(part[frames, pitches] for part in truth), early]
        self.cells = np.rec.fromarrays(columns, dtype=_CELL).view(np.ndarray)
        self.edges = np.searchsorted(frames, np.arange(len(watched) + 1))

    def hints(self, rng: np.random.Generator, clip: int) -> np.ndarray:
        """What a user who knew the clip might say of it."""
        notes = np.sort(self.notes[self.notes["clip"] == clip], order="onset")
        one_line = bool(np.all(notes["onset"][1:] > np.maximum.accumulate(notes["offset"])[:-1] - 0.06))
        names = [NAMES[index] for index in np.unique(notes["instrument"])] if rng.random() < _HINTED else []
        return hints_for(names, monophonic=one_line and rng.random() < _HINTED)


@dataclass
class _Reading:
    """A clip that is part way through."""

    shard: Shard
    frame: int
    end: int
    hints: np.ndarray
    state: Stretch


class Batch(NamedTuple):
    inputs: torch.Tensor
    cells: np.ndarray
    stretches: list[Stretch]


def batches(shards: list[Shard], seed: int, open_clips: int = _OPEN_CLIPS) -> Iterator[Batch]:
    """Each batch goes on with a few of many open clips, so that neighbouring steps see different music."""
    rng = np.random.default_rng(seed)
    order = (divmod(int(pick), CLIPS) for _ in count() for pick in rng.permutation(len(shards) * CLIPS))

    def begin() -> _Reading:
        shard, clip = next(order)
        state = Stretch.fresh(np.zeros(0, np.int64))
        return _Reading(shards[shard], STARTS[clip], STARTS[clip + 1], shards[shard].hints(rng, clip), state)

    readings = [begin() for _ in range(open_clips)]
    while True:
        inputs, cells, stretches, rows = [], [], [], 0
        for pick in rng.permutation(open_clips):
            reading = readings[pick]
            shard, first = reading.shard, reading.frame
            last = reading.frame = min(reading.end, first + int(rng.integers(_SHORTEST, _LONGEST)))
            edges = shard.edges[first : last + 1] - shard.edges[first]
            cells.append(shard.cells[shard.edges[first] : shard.edges[last]])
            planes = corpus.read_planes(shard.work, shard.number, first, last - first)
            planes[:, features.HINTS : features.FLUX] = 255 * reading.hints
            inputs.append(_gather(planes, TRACKER_VIEW, cells[-1]["pitch"].copy(), edges))
            stretches.append(reading.state._replace(edges=edges + rows))
            rows += edges[-1]
            if last == reading.end:
                readings[pick] = begin()
            if rows >= _CELLS_PER_STEP:
                break
        yield Batch(torch.from_numpy(np.concatenate(inputs)).float().div_(255), np.concatenate(cells), stretches)


@numba.njit
def _gather(planes: np.ndarray, view: np.ndarray, pitches: np.ndarray, edges: np.ndarray) -> np.ndarray:
    out = np.empty((len(pitches), view.shape[1]), np.uint8)
    for frame in range(len(planes)):
        for row in range(edges[frame], edges[frame + 1]):
            source, places, inputs = planes[frame], view[pitches[row]], out[row]
            for k in range(len(places)):
                inputs[k] = source[places[k]]
    return out


def _error(model: nn.Module, batch: Batch) -> torch.Tensor:
    cells, binary = batch.cells, nn.functional.binary_cross_entropy_with_logits
    age = torch.from_numpy(cells["age"].astype(np.int64))
    sounding, glided, early = (
        torch.from_numpy(cells[key].astype(np.float32)) for key in ("sounding", "glided", "early")
    )
    begun, total = (age < AGES).float(), torch.zeros(())
    answers = model(batch.inputs, cells["pitch"].astype(np.int64), batch.stretches)
    for logits, weight in zip(answers, (1 + (_EARLY_WEIGHT - 1) * early, 1)):
        any_age = logits[:, :AGES].logsumexp(1)
        presence = binary(any_age - logits[:, NO_ONSET], begun, reduction="none")
        timing = any_age - logits.gather(1, age[:, None])[:, 0]
        glide = binary(logits[:, GLIDED], glided, reduction="none")
        state = binary(logits[:, SOUNDS], sounding, reduction="none")
        total = total + (weight * (1.5 * presence + begun * (0.4 * timing + 0.3 * glide)) + state).sum()
    return total / (2 * _CELLS_PER_STEP)


def _losses(read: Callable[[int], Shard], syllabus: dict[int, range]) -> Callable[[nn.Module, int], torch.Tensor]:
    stream = None

    def loss(model: nn.Module, step: int) -> torch.Tensor:
        nonlocal stream
        if stream is None or step in syllabus:
            stream = batches([read(shard) for shard in syllabus[max(at for at in syllabus if at <= step)]], step)
        return _error(model, next(stream))

    return loss


def train(work: Path, rounds: Sequence[tuple[int, dict[int, range]]], held_shards: range) -> dict[str, np.ndarray]:
    read = cache(partial(Shard, work))
    first, held = ([read(shard) for shard in shards] for shards in (rounds[0][1][0], held_shards))

    def validate(model: nn.Module) -> float:
        return float(np.mean([_error(model, batch).item() for batch in islice(batches(held, 0, 100), _HELD_STEPS)]))

    torch.manual_seed(0)
    model = Tracker(np.concatenate([batch.inputs[::4] for batch in islice(batches(first, 0), 60)]))
    for number, (steps, syllabus) in enumerate(rounds, 1):
        model = fit(model, _losses(read, syllabus), validate, work / f"tracker{number}.pt", steps=steps)
    return export(model)

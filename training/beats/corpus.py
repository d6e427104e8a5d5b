"""Shards of takes, as features with their beats, bars and keys."""

import pickle
import zlib
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import numpy as np
from sostenuto.core.formats.files import atomic
from sostenuto.offline.notation.features import features

from ..music import grooves
from ..scenes import library
from . import arranging, recording, repertoire
from .pieces import NO_KEY, Piece

SECONDS = 24
TAKES = 200
"""In a shard."""
MOST_BEATS = 128
FREE_SHARD = 11
"""Nothing in it has a pulse."""

Shard = dict[str, np.ndarray]


def shelves(work: Path) -> dict[str, list[Piece]]:
    readers: dict[str, Callable[[], Iterable[Piece]]] = {
        "soundtracks": repertoire.soundtracks,
        "scores": repertoire.scores,
        "tunes": lambda: repertoire.tunes(np.random.default_rng(0)),
        "styles": lambda: repertoire.styles(np.random.default_rng(0)),
    }
    paths = {name: work / "beats" / f"{name}.pickle" for name in readers}
    for name, path in paths.items():
        if not path.exists():
            with atomic(path) as draft:
                draft.write_bytes(pickle.dumps(list(readers[name]())))
    return {name: pickle.loads(path.read_bytes()) for name, path in paths.items()}


@cache
def _materials(data: Path, work: Path, held_out: bool) -> tuple:
    """One work or style in twelve is held out."""
    pieces = {
        name: [piece for piece in shelf if (zlib.crc32(piece.title.encode()) % 12 == 0) == held_out]
        for name, shelf in shelves(work).items()
    }
    played = [each for each in grooves.load(data, work) if each.held_out == held_out and each.style != "fill"]
    sounds = library.load(data, work, held_out=held_out)
    return pieces, played, sounds, recording.Studio(sounds)


def path_of(work: Path, shard: int) -> Path:
    return work / "beats" / (f"held-{-shard}.npz" if shard < 0 else f"takes-{shard}.npz")


def render(data: Path, work: Path, shard: int) -> None:
    """Negative shards are of held-out music and sounds."""
    if path_of(work, shard).exists():
        return
    pieces, played, sounds, studio = _materials(data, work, shard < 0)
    rows = []
    for number in range(TAKES):
        rng = np.random.default_rng((int(shard < 0), abs(shard), number))
        kind = rng.choice(list(arranging.KINDS), p=list(arranging.KINDS.values()))
        kind = "free" if shard == FREE_SHARD else kind
        take = arranging.take(rng, kind, pieces, played, SECONDS)
        if shard == FREE_SHARD and rng.random() < 0.2:
            heard = features(recording.drone(rng, SECONDS))
        elif kind == "free" and rng.random() < 0.35:
            heard = features(recording.no_music(rng, sounds, SECONDS))
        else:
            heard = features(studio.record(rng, take, SECONDS))
        count = min(len(take.beats), MOST_BEATS) if len(take.notes) > 8 else 0
        rows.append(
            {
                **{name: getattr(heard, name).astype(np.float16) for name in ("frames", "accents", "chroma")},
                "beats": np.pad(take.beats[:count], (0, MOST_BEATS - count), constant_values=np.nan),
                "places": np.pad(take.places[:count], (0, MOST_BEATS - count)),
                "metre": take.piece.metre,
                "compound": take.piece.compound,
                "key": take.piece.key if count else NO_KEY,
                "kind": list(arranging.KINDS).index(kind),
            }
        )
    with atomic(path_of(work, shard)) as draft, draft.open("wb") as file:
        np.savez(file, **{name: np.array([row[name] for row in rows]) for name in rows[0]})


def load(work: Path, shards: Iterable[int]) -> Shard:
    parts = [dict(np.load(path_of(work, shard))) for shard in shards]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

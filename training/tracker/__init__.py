"""The pitch tracker's corpus and networks."""

from pathlib import Path

from sostenuto.core.models.weights import MODELS, load_weights

from ..workers import run_all

SHARDS, HELD_SHARDS = range(75), range(-2, 0)
ROUNDS = (14_000, {0: range(36), 7_000: range(45)}), (22_000, {0: SHARDS})
"""The steps of each round, and the shards that it reads from some step on: the harder kinds come later.

The learning rate falls to nothing in each round, and the next starts from its best weights.
"""


def prepare(data: Path, work: Path, jobs: int) -> None:
    """Render the scenes, train the scout on them, and run the engine's first stages over them all."""
    from ..fitting import save
    from . import corpus, recordings, scout

    shards = [recordings.HELD_MEDLEY, *HELD_SHARDS, *SHARDS]
    run_all(jobs, recordings.render, [(data, work, shard) for shard in shards])
    if not (work / "scout.npz").exists():
        save(work / "scout.npz", scout.train(work))
    run_all(jobs, corpus.analyse, [(work, shard) for shard in shards])


def build(data: Path, work: Path, jobs: int) -> None:
    from ..fitting import save
    from . import lessons

    prepare(data, work, jobs)
    tracker = lessons.train(work, ROUNDS, HELD_SHARDS)
    save(MODELS / "tracker.npz", dict(load_weights("scout", work)) | tracker)

"""The pitch tracker's corpus and networks."""

from pathlib import Path

from sostenuto.core.models.weights import MODELS, load_weights

from ..workers import run_all

SHARDS, HELD_SHARDS, STEPS = range(45), range(-2, 0), 14_000


def prepare(data: Path, work: Path, jobs: int) -> None:
    """Render the scenes, train the scout on them, and run the engine's first stages over them all."""
    from ..fitting import save
    from . import corpus, recordings, scout

    shards = [*HELD_SHARDS, *SHARDS]
    run_all(jobs, recordings.render, [(data, work, shard) for shard in shards])
    if not (work / "scout.npz").exists():
        save(work / "scout.npz", scout.train(work))
    run_all(jobs, corpus.analyse, [(work, shard) for shard in shards])


def build(data: Path, work: Path, jobs: int) -> None:
    from ..fitting import save
    from . import lessons

    prepare(data, work, jobs)
    tracker = lessons.train(work, SHARDS, HELD_SHARDS, STEPS)
    save(MODELS / "tracker.npz", dict(load_weights("scout", work)) | tracker)

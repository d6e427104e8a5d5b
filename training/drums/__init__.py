"""The network that hears a drum kit."""

from pathlib import Path

from sostenuto.core.models.weights import MODELS

from ..workers import run_all

SHARDS, STEPS = 16, 4000


def build(data: Path, work: Path, jobs: int) -> None:
    """Render, train and export. Shards and checkpoints that `work` holds are not made again."""
    from ..fitting import save
    from . import corpus, network

    run_all(jobs, corpus.render, [(data, work, shard) for shard in range(corpus.HELD_OUT_SHARD, SHARDS)])
    save(MODELS / "drums.npz", network.train(work, STEPS))

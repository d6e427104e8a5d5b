"""The network that hears a drum kit."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from sostenuto.core.models.weights import MODELS

SHARDS, STEPS = 20, 6000


def build(data: Path, work: Path, jobs: int) -> None:
    """Render, train and export. Shards and checkpoints that `work` holds are not made again."""
    from ..fitting import save
    from . import corpus, network

    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        for future in [pool.submit(corpus.render, data, work, shard) for shard in range(corpus.HELD_OUT_SHARD, SHARDS)]:
            future.result()
    save(MODELS / "drums.npz", network.train(work, STEPS))

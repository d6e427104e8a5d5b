"""The separator's corpus and network."""

from pathlib import Path

from sostenuto.offline.splitting.separator import MODEL

from ..workers import run_all
from . import corpus

SHARDS = 36
"""Each takes 22 s to render, and 138 MB."""
STEPS = 11_000
"""Each takes 0.4 s."""


def build(data: Path, work: Path, jobs: int, steps: int = STEPS) -> None:
    """Render, train and export, going on from whatever is in `work`. The banks of sounds and voices must be there."""
    shards = [(0, True)] + [(shard, False) for shard in range(SHARDS)]
    run_all(1, corpus.render, [(data, work, *shards[0])])  # alone, since the first song also builds the kits
    run_all(jobs, corpus.render, [(data, work, *shard) for shard in shards[1:]])

    from . import lessons  # torch, which the rendering processes can do without

    lessons.export(lessons.train(work / "separator", steps), MODEL)

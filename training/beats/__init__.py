"""The networks that find beats, bars and keys, and the music that they learn from."""

from pathlib import Path


def build(data: Path, work: Path, jobs: int) -> None:
    from . import stages  # the processes that render import this package, and have no use for torch

    stages.build(data, work, jobs)

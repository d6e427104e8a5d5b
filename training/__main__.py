"""Rebuild the shipped models. Everything is seeded, and a run that is stopped goes on where it was."""

import argparse
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path

from sostenuto.core.instruments import MODELS
from sostenuto.core.models.weights import load_weights

from . import demo, templates, timbre
from .fitting import save
from .separator import corpus as bands
from .separator import network as families
from .sounds import bank
from .tracker import corpus, scout
from .tracker import network as tracker

SHARDS, BAND_SHARDS, HELD_SHARDS = corpus.LINES.stop, 14, 1
STEPS = {"tracker": 34_000, "timbre": 17_000, "families": 5_000}
STAGES = ("templates", "tracker", "timbre", "families", "demo")

_sources = cache(bank.load)


def _render(render: Callable[..., None], work: Path, shard: int) -> None:
    """Negative shards are played by the held-out sources."""
    render(work, _sources(work), ~shard if shard < 0 else shard, held_out=shard < 0)


def _run(jobs: int, function: Callable[..., None], calls: list[tuple]) -> None:
    with ProcessPoolExecutor(jobs, get_context("spawn")) as pool:
        for future in [pool.submit(function, *call) for call in calls]:
            future.result()


def build(stage: str, work: Path, jobs: int) -> None:
    if stage == "templates":
        templates.build(_sources(work), MODELS)
    elif stage == "demo":
        demo.render()
    elif stage == "families":
        _run(jobs, _render, [(bands.render, work, shard) for shard in range(-1, BAND_SHARDS)])
        save(MODELS / "families.npz", families.train(work, STEPS[stage]))
    else:
        _run(jobs, _render, [(corpus.render, work, shard) for shard in range(-HELD_SHARDS, SHARDS)])
        if not (work / "scout.npz").exists():
            save(work / "scout.npz", scout.train(work))
        weights = dict(load_weights("scout", work))
        _run(jobs, scout.annotate, [(path, weights) for path in corpus.shards(work, "")])
        trained = (
            weights | tracker.train(work, STEPS[stage]) if stage == "tracker" else timbre.train(work, STEPS[stage])
        )
        save(MODELS / f"{stage}.npz", trained)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("samples", type=Path, help="isolated notes, as <library>/<instrument>/<MIDI number>[_x].ogg")
    parser.add_argument("--work", type=Path, default=Path("work"), help="for renders and checkpoints (default: work)")
    parser.add_argument("--only", choices=STAGES, action="append", help="one stage; repeatable (default: all)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes that render (default: all cores)")
    options = parser.parse_args()
    if not any(options.samples.glob("*/*/*.ogg")):
        parser.error(f"{options.samples} holds no <library>/<instrument>/*.ogg; see docs/training.md")
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    _run(options.jobs, bank.build, [(options.work, options.samples, job, options.jobs) for job in range(options.jobs)])
    for stage in options.only or STAGES:
        build(stage, options.work, options.jobs)


if __name__ == "__main__":
    main()

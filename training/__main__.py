"""Rebuild the shipped models. Everything is seeded, and a run that is stopped goes on where it was."""

import argparse
import os
from importlib import import_module
from pathlib import Path

from .sounds import bank, kits, voices
from .workers import run_all

STAGES = ("templates", "tracker", "timbre", "drums", "separator", "beats", "demo")
"""Each is a module with a function `build(data, work, jobs)`."""

_DATA = {"samples": "*/*/*.ogg", "voices": "*/*.opus", "grooves": "*"}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds samples/, voices/ and grooves/")
    parser.add_argument("--work", type=Path, default=Path("work"), help="for renders and checkpoints (default: work)")
    parser.add_argument("--only", choices=STAGES, action="append", help="one stage; repeatable (default: all)")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes that render (default: all cores)")
    options = parser.parse_args()
    data, work, jobs = options.data, options.work, options.jobs
    for folder, pattern in _DATA.items():
        if not any((data / folder).glob(pattern)):
            parser.error(f"{data / folder} holds no {pattern}; see docs/training.md")
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    run_all(jobs, bank.build, [(work, data / "samples", job, jobs) for job in range(jobs)])
    voices.build(work, data / "voices")
    kits.load(data, work)
    for stage in options.only or STAGES:
        import_module(f"training.{stage}").build(data, work, jobs)


if __name__ == "__main__":
    main()

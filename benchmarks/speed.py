"""The live engine's time for each frame, and the cost of whole processes, on the clips of DATA/notes."""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from sostenuto.realtime import Engine

from .common import SOSTENUTO, cost, medley, table, write
from .notes import PEER


def frame_times(audio: np.ndarray, rate: int) -> np.ndarray:
    """Milliseconds for each block of 10 ms."""
    engine, times = Engine(rate), []
    for block in audio.astype(np.float32).reshape(-1, rate // 100):
        began = time.perf_counter()
        engine.process(block)
        times.append(time.perf_counter() - began)
    return 1000 * np.array(times)


def _processes(clips: list[Path], peer: str | None, folder: Path) -> Iterator[list[object]]:
    short, long = (write(folder / f"{minutes}.wav", medley(clips, 60 * minutes)) for minutes in (1, 10))
    ours = *SOSTENUTO, "transcribe", "--force", "-o", folder
    cost(*ours, short)  # so that nothing is left to compile
    commands = {
        "`transcribe --live`, 1 minute": (*ours, short, "--live"),
        "`transcribe --live`, 10 minutes": (*ours, long, "--live"),
        "`transcribe`, 10 minutes": (*ours, long),
        "`identify`, 10 minutes": (*SOSTENUTO, "identify", long),
        "`--help`": (*SOSTENUTO, "--help"),
    }
    if peer:
        cost(peer, PEER, folder, "default", short)
        commands["Basic Pitch, 10 minutes"] = peer, PEER, folder, "default", long
    for name, command in commands.items():
        spent = cost(*command)
        yield [name, spent.cpu, spent.wall, round(spent.megabytes)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--basic-pitch", metavar="PYTHON", help="an interpreter that has Basic Pitch")
    options = parser.parse_args()
    clips = sorted(options.data.glob("notes/*/*.flac"))
    times = frame_times(medley(clips, 540, 48_000), 48_000)
    table(
        ("mean, ms", "99th percentile, ms", "longest, ms"), [(times.mean(), np.percentile(times, 99), times.max())], 2
    )
    with tempfile.TemporaryDirectory() as folder:
        table(("", "CPU, s", "wall, s", "peak memory, MB"), _processes(clips, options.basic_pitch, Path(folder)), 2)


if __name__ == "__main__":
    main()

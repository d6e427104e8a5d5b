"""Tables, and the cost of a whole process."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.signal import resample_poly
from sostenuto.core import read_audio

SOSTENUTO = sys.executable, "-m", "sostenuto.app.cli"


class Cost(NamedTuple):
    wall: float
    cpu: float
    megabytes: float


def table(header: Sequence[str], rows: Iterable[Sequence[object]], decimals: int = 3) -> None:
    """Markdown, a row at a time."""
    print("\n| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        cells = (f"{cell:.{decimals}f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)


def cost(*command: object) -> Cost:
    """A child's peak memory starts from its parent's, so a bare interpreter launches it."""
    launcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3, stderr=-3);"
        "use = resource.getrusage(resource.RUSAGE_CHILDREN); print(use.ru_utime + use.ru_stime, use.ru_maxrss / 1024)"
    )
    began = time.perf_counter()
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    answer = subprocess.check_output([sys.executable, "-c", launcher, *map(str, command)], env=environment)
    return Cost(time.perf_counter() - began, *map(float, answer.split()))


def medley(clips: Iterable[Path], seconds: float, rate: int = 44_100) -> np.ndarray:
    """The clips in mono at one level, end to end and repeated to a length."""
    pieces = [resample_poly(audio.mean(axis=1), rate, its_rate) for audio, its_rate in map(read_audio, clips)]
    return np.resize(np.concatenate([0.5 * piece / np.abs(piece).max() for piece in pieces]), round(seconds * rate))


def write(path: Path, audio: np.ndarray, rate: int = 44_100) -> Path:
    soundfile.write(path, audio, rate, "FLOAT")
    return path

"""`tempo`."""

import json
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

from ...core.errors import SostenutoError
from ...core.formats.files import atomic, require_file
from ...core.grid import NO_PULSE, Grid
from ...offline import timing
from ...offline.recording import Progress
from ..batches import Task, run_all
from ..inputs import Input, gathered
from ..terminal import say, show

_LARGEST_ANSWER = 16 << 20
_DRIFT = 0.08  # the spread of tempo that is worth a mention
_DRIFT_BEATS = 8


def tempo(options: Namespace) -> int:
    given = Grid(metre=options.metre, key=options.key)
    if options.resume and not options.out:
        raise SostenutoError("--resume needs somewhere to keep the answers; add -o DIR")

    def task(source: Input) -> Task:
        outputs = [options.out / f"{source.name}.tempo.json"] if options.out else []
        return Task(source, partial(_job, source.path.absolute(), given), outputs)

    def report(task: Task, found: Grid | None) -> None:
        grid = found or _stored(task.outputs[0])
        answer = json.dumps({"file": task.source.shown, **grid.to_data()})
        if found and task.outputs:
            with atomic(task.outputs[0]) as draft:
                draft.write_text(answer + "\n", encoding="utf-8")
        if not options.json:
            show(f"{task.source.shown}: {describe(grid)}")
            return
        print(answer, flush=True)
        if not grid.beats:
            say(f"{task.source.shown}: {NO_PULSE}")

    with gathered(options.files) as sources:
        return run_all("Finding the beat", [task(source) for source in sources], options, report)


def describe(grid: Grid) -> str:
    """Such as "112 BPM, 3/4, A major"."""
    if not grid.beats:
        return f"{NO_PULSE}; the key is {grid.key}" if grid.key else NO_PULSE
    pulse = f"{grid.tempo:g} BPM{_drift(grid)}, {grid.metre}"
    return f"{pulse}, {grid.key}" if grid.key else pulse


def _drift(grid: Grid) -> str:
    if len(grid.beats) <= _DRIFT_BEATS:
        return ""
    tempos = 60 * _DRIFT_BEATS / np.subtract(grid.beats[_DRIFT_BEATS:], grid.beats[:-_DRIFT_BEATS])
    slow, fast = np.percentile(tempos, (5, 95))
    return f" (from {slow:.0f} to {fast:.0f})" if fast > slow * (1 + _DRIFT) else ""


def _job(path: Path, given: Grid, progress: Progress) -> Grid:
    return timing.tempo(path, metre=given.metre, key=given.key, progress=progress)


def _stored(path: Path) -> Grid:
    try:
        answer = json.loads(require_file(path, _LARGEST_ANSWER).read_bytes())
        return Grid.from_data({name: answer[name] for name in ("beats", "downbeats", "metre", "key")})
    except (KeyError, RecursionError, SostenutoError, TypeError, ValueError):
        raise SostenutoError(f"{path} is not an answer of `tempo`; delete it and run again") from None

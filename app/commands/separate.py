"""`separate` and `extract`."""

from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...core.errors import SostenutoError
from ...core.formats.files import require_free
from ...core.instruments import normal_name, orchestra
from ...core.note_files import read_notes
from ...offline import separation
from ...offline.options import Sampling
from ...offline.recording import Progress
from ...offline.separation import REST, Separation
from ...realtime.rig import Slot
from ..batches import Task, run_all
from ..inputs import Input, gathered, readable
from ..terminal import progress_bar, say, show

_SETTLED = 1.1


def separate(options: Namespace) -> int:
    names = separation.track_names(options.into)
    possible = names if options.into else ["drums", *(model.name for model in orchestra())]
    effects = _effects(options.effect, [*possible, REST])
    sampling = Sampling(bases=options.bases, sweeps=options.sweeps, prior=options.prior, seed=options.seed)
    choices = {"into": options.into, "method": options.method, "format": options.format, "sampling": sampling}

    def task(source: Input, alone: bool) -> Task:
        folder = options.out if options.out and alone else (options.out or Path()) / source.name
        outputs = [folder / f"{name}.{options.format}" for name in (REST, "remix")[: 1 + bool(effects)]]
        job = partial(_job, source.path.absolute(), folder.absolute(), choices)
        return Task(source, job, outputs, [folder / f"{name}.{options.format}" for name in possible])

    def report(task: Task, result: Separation | None) -> None:
        if not result:
            return
        for path in result.tracks.values():
            show(task.outputs[0].with_name(path.name))
        if stale := [path.name for path in task.possible if path.stem not in result.tracks and path.exists()]:
            say(
                f"warning: {', '.join(stale)} in {task.outputs[0].parent} is from an earlier run; delete it if unwanted"
            )
        if result.bases:
            say(f"Used {result.bases} bases. " + _convergence(result.r_hat))
        if effects:
            from ...offline.jobs.rendering import remix

            remix(result.tracks, effects, task.outputs[1])
            show(task.outputs[1])

    with gathered(options.files, options.out) as sources:
        alone = len(options.files) == 1 and not Path(options.files[0]).is_dir()
        return run_all("Separating", [task(source, alone) for source in sources], options, report)


def _job(path: Path, folder: Path, choices: dict[str, Any], progress: Progress) -> Separation:
    return separation.separate(path, folder, force=True, progress=progress, **choices)


def _effects(specs: list[str], tracks: list[str]) -> list[Slot]:
    slots = [
        replace(slot, instrument=slot.instrument and normal_name(slot.instrument)) for slot in map(Slot.parse, specs)
    ]
    for slot in slots:
        from ...realtime.rack.effects import Effects

        if slot.instrument and slot.instrument not in tracks:
            raise SostenutoError(f"there will be no track called {slot.instrument!r}; name one that --into asks for")
        Effects([slot], 48_000, 2, 512)  # a bad one is refused before the work
    return slots


def _convergence(r_hat: float | None) -> str:
    if r_hat is None:
        return ""
    return f"Split R-hat is {r_hat:.2f}: " + (
        "the chain had settled."
        if r_hat < _SETTLED
        else "the chain was still moving; more --sweeps would help it settle."
    )


def extract(options: Namespace) -> None:
    notes = read_notes(options.notes)
    with readable(options.file) as path, progress_bar("Extracting") as progress:
        folder = options.out or Path(path.stem)
        require_free(
            [folder / f"{name}.{options.format}" for name in (separation.SELECTION, REST)], [options.notes], force=True
        )
        choices = {name: getattr(options, name) for name in ("method", "format", "force")}
        result = separation.extract(path, notes, folder, progress=progress, **choices)
    for track in result.tracks.values():
        show(track)

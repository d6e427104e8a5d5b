"""`separate` and `extract`."""

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...core.audio import OUTPUT_SUFFIXES, check_output
from ...core.errors import SostenutoError
from ...core.formats.files import require_free
from ...core.instruments import members, normal_name, orchestra
from ...core.note_files import read_notes
from ...core.settings import DRUMS
from ...offline import separation
from ...offline.options import TRACK_FORMATS, Sampling
from ...offline.recording import Progress
from ...offline.separation import REST, Separation
from ...realtime.rig import Slot
from ..batches import Task, run_all
from ..inputs import Input, gathered, readable
from ..terminal import progress_bar, say, show

_SETTLED = 1.1
_SYNONYMS: dict[str | None, str] = {"vocals": "voice", "voice": "vocals"}


def separate(options: Namespace) -> int:
    sampling = Sampling(bases=options.bases, sweeps=options.sweeps, prior=options.prior, seed=options.seed)
    choices = {"method": options.method, "bits": options.bits, "sampling": sampling}
    with gathered(options.files, options.out) as sources:
        alone = len(options.files) == 1 and not Path(options.files[0]).is_dir()
        if options.remove or options.only:
            return _to_files(sources, options, choices, alone=alone)
        return _to_tracks(sources, options, choices, alone=alone)


def _to_tracks(sources: list[Input], options: Namespace, choices: dict[str, Any], *, alone: bool) -> int:
    plan, format = separation.plan_of(options.into), _format(options)
    possible = plan.names if options.into else [DRUMS, *(model.name for model in orchestra()), REST]
    effects = _effects(options.effect, possible)
    last = [plan.remainder, "remix"] if effects else [plan.remainder]
    choices = choices | {"into": options.into, "format": format}

    def task(source: Input) -> Task:
        folder = options.out if options.out and alone else (options.out or Path()) / source.name
        job = partial(_tracks_job, source.path.absolute(), folder.absolute(), choices)
        outputs, others = ([folder / f"{name}.{format}" for name in names] for names in (last, possible))
        return Task(source, job, outputs, others)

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

    return run_all("Separating", [task(source) for source in sources], options, report)


def _to_files(sources: list[Input], options: Namespace, choices: dict[str, Any], *, alone: bool) -> int:
    """`--remove` and `--only`: one file for each input."""
    if options.effect:
        raise SostenutoError("--effect remixes tracks, and --remove and --only write none; use --into instead")
    parts = list(members(options.remove or options.only))
    function = separation.remove if options.remove else separation.isolate
    ending = "-".join(["no", *parts] if options.remove else parts)
    named = bool(options.out and options.out.suffix and not options.out.is_dir())
    if named and not alone and options.out.suffix.lower() in OUTPUT_SUFFIXES:
        raise SostenutoError(f"{options.out} can hold only one result; give -o a folder, and choose a --format")
    if named and alone and options.format not in (None, options.out.suffix[1:].lower()):
        raise SostenutoError(f"{options.out} is not a name for --format {options.format}; leave --format out")

    def task(source: Input) -> Task:
        out = options.out if named and alone else (options.out or Path()) / f"{source.name}-{ending}.{_format(options)}"
        check_output(out, bits=options.bits)
        return Task(source, partial(_file_job, function, source.path.absolute(), parts, out.absolute(), choices), [out])

    def report(task: Task, result: Path | None) -> None:
        if result:
            show(task.outputs[0])

    return run_all("Separating", [task(source) for source in sources], options, report)


def _format(options: Namespace) -> str:
    return options.format or TRACK_FORMATS[0]


def _tracks_job(path: Path, folder: Path, choices: dict[str, Any], progress: Progress) -> Separation:
    return separation.separate(path, folder, force=True, progress=progress, **choices)


def _file_job(
    function: Callable[..., Path], path: Path, parts: list[str], out: Path, choices: dict[str, Any], progress: Progress
) -> Path:
    return function(path, parts, out, force=True, progress=progress, **choices)


def _effects(specs: list[str], tracks: list[str]) -> list[Slot]:
    slots = []
    for slot in map(Slot.parse, specs):
        from ...realtime.rack.effects import Effects

        track = slot.instrument and normal_name(slot.instrument)
        if track not in tracks:
            track = _SYNONYMS.get(track, track)
        if track and track not in tracks:
            raise SostenutoError(f"there will be no track called {slot.instrument!r}; name one that --into asks for")
        Effects([slot], 48_000, 2, 512)  # a bad one is refused before the work
        slots.append(replace(slot, instrument=track))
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
    notes, format = read_notes(options.notes), _format(options)
    with readable(options.file) as path, progress_bar("Extracting") as progress:
        folder = options.out or Path(path.stem)
        require_free(
            [folder / f"{name}.{format}" for name in (separation.SELECTION, REST)], [options.notes], force=True
        )
        choices = {"method": options.method, "format": format, "bits": options.bits, "force": options.force}
        result = separation.extract(path, notes, folder, progress=progress, **choices)
    for track in result.tracks.values():
        show(track)

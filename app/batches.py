"""What the commands that take many files share: checks before the work, progress, and the list of failures."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..core.errors import SostenutoError, require_range
from ..core.formats.files import require_free
from ..offline.jobs import batch
from .inputs import Input
from .terminal import plural, progress_bar, say


class Task(NamedTuple):
    source: Input
    job: batch.Job
    outputs: Sequence[Path]
    """When all of these exist, the job is finished."""
    possible: Sequence[Path] = ()
    """What else it may write."""


def run_all(title: str, tasks: Sequence[Task], options: Namespace, report: Callable[[Task, Any], None]) -> int:
    """`report` gets each result, or None for one that was finished before. Returns the exit status."""
    processes = batch.cores() if options.jobs is None else options.jobs
    require_range("the number of jobs", processes, 1, 1024)
    finished = [options.resume and all(path.is_file() for path in task.outputs) for task in tasks]
    due = [task for task, done in zip(tasks, finished) if not done]
    results = [path for task in due for path in (*task.outputs, *task.possible)]
    require_free(results, [task.source.path for task in tasks], force=options.force or options.resume)
    failures = []
    with progress_bar(title) as progress:
        outcomes = batch.run([task.job for task in due], processes, options.scheduler, progress)
        for task, done in zip(tasks, finished):
            outcome = batch.Outcome() if done else next(outcomes)
            for warning in outcome.warnings:
                say(f"warning: {_as_given(warning, task.source)}")
            try:
                if outcome.error:
                    raise SostenutoError(_as_given(outcome.error, task.source))
                report(task, outcome.result)
            except SostenutoError as error:
                failures.append(str(error) if task.source.shown in str(error) else f"{task.source.shown}: {error}")
        next(outcomes, None)
    if any(finished):
        say(f"Skipped {plural(sum(finished), 'finished file')}.")
    if failures and len(tasks) == 1:
        raise SostenutoError(failures[0])
    if failures:
        say(f"sostenuto: {len(failures)} of {len(tasks)} files failed:")
        for failure in failures:
            say(f"  {failure}")
    return int(bool(failures))


def _as_given(message: str, source: Input) -> str:
    """Jobs get full paths, since a worker may start anywhere."""
    return message.replace(str(source.path.absolute()), "standard input" if source.shown == "-" else source.shown)

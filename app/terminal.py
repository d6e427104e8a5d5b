"""Results on stdout; messages and progress on stderr."""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

_PLAIN_PROGRESS_SECONDS = 5.0
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
"""Control characters, marks that turn the rest of a line round, and bytes that were not text."""


def printable(text: object) -> str:
    """A file's or an instrument's name may hold line breaks or escape codes; they are shown, not obeyed."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def say(text: object) -> None:
    with suppress(OSError):  # the terminal has been closed
        print(printable(text), file=sys.stderr, flush=True)


def show(text: object) -> None:
    print(printable(text), flush=True)


def show_table(rows: Iterable[Sequence[object]], indent: str = "") -> None:
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    for row in cells:
        print(indent + "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def mention_compiling(*, always: bool = False) -> None:
    """Explain the first run's wait, when it comes."""
    from numba.core import event

    class Listener(event.Listener):
        told = False

        def on_start(self, event: object) -> None:
            if not Listener.told:
                say("Compiling for this machine. This takes up to a minute, and only the first time.")
            Listener.told = True

        def on_end(self, event: object) -> None:
            """Nothing more to say."""

    if always or sys.stderr.isatty():
        event.register("numba:compile", Listener())


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal; elsewhere, a line now and then once the work has proved long."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        mention_compiling()
        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
            task = bar.add_task(title, total=1)
            yield lambda done: bar.update(task, completed=done)
        return
    told = None

    def report(done: float) -> None:
        nonlocal told
        told = told or time.monotonic()
        if time.monotonic() - told > _PLAIN_PROGRESS_SECONDS:
            told = time.monotonic()
            say(f"{title}: {done:.0%}")

    yield report

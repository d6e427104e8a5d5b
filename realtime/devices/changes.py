"""A change to a running set: made ready on one thread, and put into effect between two blocks on another."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Self


class Change:
    """Gathers steps within a `with` block. Leaving it undoes the preparation, unless `commit` has been called."""

    def __init__(self) -> None:
        self._steps: list[Callable[[], object]] = []
        self._abandoned, self._retired = ExitStack(), ExitStack()
        self._committed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        (self._retired if self._committed else self._abandoned).close()

    def on_commit(self, step: Callable[[], object]) -> None:
        """A step that is quick and cannot fail."""
        self._steps.append(step)

    def if_abandoned(self, close: Callable[[], object]) -> None:
        self._abandoned.callback(close)

    def afterwards(self, close: Callable[[], object]) -> None:
        """Close what the change replaces, which may be slow."""
        self._retired.callback(close)

    def commit(self) -> None:
        self._committed = True
        for step in self._steps:
            step()

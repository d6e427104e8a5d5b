"""Get a device or port back without ever holding up the live loop."""

import threading
from collections.abc import Callable
from typing import Generic, Protocol, TypeVar

from ...core.errors import SostenutoError

_FIRST_PAUSE, _LONGEST_PAUSE, _SLOWING = 0.5, 2.0, 1.15  # each try starts a process


class Closable(Protocol):
    def close(self) -> None: ...


Thing = TypeVar("Thing", bound=Closable)


class Reconnecting(Generic[Thing]):
    """Holds `first`, and later what `connect` returns. After `lose`, `thing` is None until a thread has it back."""

    def __init__(self, first: Thing, connect: Callable[[], Thing]) -> None:
        self._connect, self._closed, self._lock = connect, threading.Event(), threading.Lock()
        self.thing: Thing | None = first

    def lose(self) -> None:
        lost, self.thing = self.thing, None
        if lost:
            threading.Thread(target=self._retry, args=(lost,), daemon=True).start()

    def close(self) -> None:
        with self._lock:
            self._closed.set()
        thing, self.thing = self.thing, None
        if thing:
            thing.close()

    def _retry(self, lost: Thing) -> None:
        lost.close()
        pause = _FIRST_PAUSE
        while not self._closed.wait(pause):
            pause = min(pause * _SLOWING, _LONGEST_PAUSE)
            try:
                found = self._connect()
            except (SostenutoError, OSError):
                continue
            with self._lock:
                if self._closed.is_set():
                    found.close()
                else:
                    self.thing = found
            return

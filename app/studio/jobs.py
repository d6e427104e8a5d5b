"""The one long job that may be running in the studio, and what it has to tell the user."""

import threading
from collections.abc import Callable
from typing import Any

from ...core.errors import SostenutoError
from ...offline.recording import Progress


class _Cancelled(Exception):
    pass


class Jobs:
    """`tell` gets each message with its kind: "note" or "error"."""

    def __init__(self, tell: Callable[[object, str], None]) -> None:
        self._tell = tell
        self._worker: threading.Thread | None = None
        self._cancel = threading.Event()
        self.running: dict[str, Any] | None = None
        """The present stage's title, and the share of it that is done."""

    def start(self, work: Callable[[], None]) -> None:
        if self.running:
            raise SostenutoError("the studio is busy; wait, or cancel what it is doing")
        self._cancel.clear()
        self.running = {"title": "Starting", "done": 0}
        self._worker = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._worker.start()

    def stage(self, title: str) -> Progress:
        """Begin a part of the job. A cancelled job ends at its next report of progress."""

        def progress(done: float) -> None:
            self.running = {"title": title, "done": done}
            if self._cancel.is_set():
                raise _Cancelled

        progress(0)
        return progress

    def cancel(self) -> None:
        self._cancel.set()
        if self._worker:
            self._worker.join()

    def _run(self, work: Callable[[], None]) -> None:
        try:
            work()
        except _Cancelled:
            self._tell("Cancelled.", "note")
        except (SostenutoError, OSError) as error:
            self._tell(error, "error")
        except Exception as error:
            self._tell(f"the work failed with {error!r}; report this as a bug", "error")
        finally:
            self.running = None

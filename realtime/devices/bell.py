"""One thing for the live loop to sleep on, which a driver's process and any thread can ring."""

import os
import threading

from ...core.errors import SostenutoError

TICK_SECONDS = 0.25
STOPPED = "the live set has stopped; start it again"


class Bell:
    """A pipe. Windows cannot wait on one with a timeout, so a thread rings it at every tick."""

    def __init__(self) -> None:
        self._reader, self._writer = os.pipe()
        self._closed, self._lock, self._rung = threading.Event(), threading.Lock(), False
        threading.Thread(target=self._tick, daemon=True).start()

    @property
    def rope(self) -> int:
        """The file descriptor to hand to a child."""
        if self._closed.is_set():
            raise SostenutoError(STOPPED)
        return self._writer

    def ring(self) -> None:
        with self._lock:
            if not (self._rung or self._closed.is_set()):  # so the pipe cannot fill up
                self._rung = True
                os.write(self._writer, b".")

    def wait(self) -> None:
        """Until it rings or has rung, and for a tick at most."""
        os.read(self._reader, 4096)
        self._rung = False

    def close(self) -> None:
        with self._lock:
            if not self._closed.is_set():
                self._closed.set()
                os.close(self._writer)
                os.close(self._reader)

    def _tick(self) -> None:
        while not self._closed.wait(TICK_SECONDS):
            self.ring()

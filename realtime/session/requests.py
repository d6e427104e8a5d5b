"""Work that other threads hand to the live loop, to be done between two blocks."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any, TypeVar

from ...core.errors import SostenutoError
from ..devices.bell import STOPPED, Bell

Result = TypeVar("Result")


class Requests:
    def __init__(self, bell: Bell) -> None:
        self._bell, self._lock, self._closed = bell, threading.Lock(), False
        self._waiting: deque[tuple[Callable[[], Any], Future[Any]]] = deque()

    def post(self, work: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        with self._lock:
            if self._closed:
                future.cancel()
            else:
                self._waiting.append((work, future))
        self._bell.ring()
        return future

    def call(self, work: Callable[[], Result]) -> Result:
        """Post, and wait for the result."""
        try:
            return self.post(work).result()
        except CancelledError:
            raise SostenutoError(STOPPED) from None

    def serve(self) -> None:
        """The loop's side."""
        while self._waiting:
            work, future = self._waiting.popleft()
            try:
                future.set_result(work())
            except SostenutoError as error:
                future.set_exception(error)
            finally:
                future.cancel()  # if it is still open, so that no caller waits for ever

    def close(self) -> None:
        with self._lock:
            self._closed = True
        while self._waiting:
            self._waiting.popleft()[1].cancel()

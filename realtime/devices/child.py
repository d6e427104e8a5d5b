"""Foreign code in a process of its own.

PortAudio hangs or aborts when its server dies, rtmidi may block, and a plugin may do anything. A process can be
killed and started afresh; it also keeps the audio callback clear of the engine's GIL.
"""

import atexit
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from ...core.errors import SostenutoError
from .bell import Bell

_GRACE_SECONDS = 2.5

Send = Callable[[Any], None]


class Child:
    """Runs a module that calls `serve`, and trades JSON values with it. Sending never blocks.

    With a `bell`, each answer rings it, and so may the child itself, by writing to the descriptor `request["rope"]`.
    """

    def __init__(self, module: str, request: dict[str, Any], bell: Bell | None = None) -> None:
        # Only the standard streams are inherited alike on every system, so the bell's rope goes in stderr's place.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=bell.rope if bell else subprocess.DEVNULL,
            **_apart(),
        )
        self._bell = bell
        self._outbox: SimpleQueue[Any] = SimpleQueue()
        self._inbox: SimpleQueue[Any] = SimpleQueue()
        self.send(request)
        for work in (self._write, self._read):
            threading.Thread(target=work, daemon=True).start()

    def send(self, value: Any) -> None:
        self._outbox.put(value)

    def receive(self, timeout: float | None) -> Any:
        """The next value, or None if there is none in time. Raises the child's error, or EOFError once it has ended."""
        try:
            value = self._inbox.get(timeout=timeout)
        except Empty:
            return None
        if value is None:
            self._inbox.put(None)
            raise EOFError
        if "error" in value:
            raise SostenutoError(value["error"])
        return value

    def expect(self, timeout: float, who: str, remedy: str) -> Any:
        """Wait for an answer, and kill the child if none comes."""
        try:
            answer = self.receive(timeout)
        except BaseException as error:
            self.close()  # in its own time: killing a JACK client holds up the server, and all that is playing
            if isinstance(error, EOFError):
                raise SostenutoError(f"{who} crashed; {remedy}") from None
            raise
        if answer is None:
            self.close(0)
            raise SostenutoError(f"{who} did not answer within {timeout:g} s; {remedy}")
        return answer

    def close(self, patience: float = _GRACE_SECONDS + 0.5) -> None:
        self._outbox.put(None)
        try:
            self._process.wait(patience)
        except subprocess.TimeoutExpired:
            with suppress(PermissionError):  # Windows refuses to end a process that is already ending
                self._process.kill()
            self._process.wait()

    def _write(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            for value in iter(self._outbox.get, None):
                pipe.write(json.dumps(value).encode() + b"\n")
                pipe.flush()

    def _read(self) -> None:
        assert self._process.stdout
        with suppress(ValueError), self._process.stdout as pipe:
            for line in pipe:
                self._inbox.put(json.loads(line))
                if self._bell:
                    self._bell.ring()
        self._inbox.put(None)


def _apart() -> dict[str, Any]:
    """Keep a child from the terminal, so that Ctrl-C or closing it reaches only the parent, which stops in order."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def ask(module: str, request: dict[str, Any], timeout: float, who: str, remedy: str) -> Any:
    """The one answer of a short-lived child."""
    child = Child(module, request)
    answer = child.expect(timeout, who, remedy)
    child.close()
    return answer


class Messages(Iterator[Any]):
    """What the parent sends. They end when it goes, or when the system asks this process to stop."""

    def __init__(self, grace: float) -> None:
        self._queue: SimpleQueue[Any] = SimpleQueue()
        self._grace = grace

    def __next__(self) -> Any:
        try:
            return self.wait(None)
        except EOFError:
            raise StopIteration from None

    def wait(self, timeout: float | None) -> Any:
        """The next one, or None if there is none in time. Raises EOFError once they have ended."""
        try:
            value = self._queue.get(timeout=timeout)
        except Empty:
            return None
        if value is None:
            self._queue.put(None)
            raise EOFError
        return value

    def follow(self, descriptor: int) -> None:
        with suppress(OSError, ValueError), os.fdopen(descriptor, "rb") as pipe:
            for line in pipe:
                self._queue.put(json.loads(line))
        self.end()

    def end(self, *_: object) -> None:
        self._queue.put(None)
        threading.Timer(self._grace, os._exit, (1,)).start()


def serve(work: Callable[[dict[str, Any], Messages, Send], None], grace: float = _GRACE_SECONDS) -> None:
    """The child's side. `work` gets the request, the messages that follow, and a way to answer.

    Once the messages have ended, it has `grace` seconds to return.
    """
    # The pipes move out of the standard streams. Libraries chatter on those, and on Windows one that looks at
    # stdin as it loads, as SciPy's Fortran runtime does, hangs for as long as another thread is reading there.
    questions, answers, rope = os.dup(0), os.fdopen(os.dup(1), "w"), os.dup(2)
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nowhere, stream)
    messages, lock = Messages(grace), threading.Lock()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), messages.end)

    def send(value: Any) -> None:
        with lock, suppress(OSError):
            print(json.dumps(value), file=answers, flush=True)

    threading.Thread(target=messages.follow, args=(questions,), daemon=True).start()
    try:
        work(next(messages) | {"rope": rope}, messages, send)
    except SostenutoError as error:
        send({"error": str(error)})
    finally:
        atexit._run_exitfuncs()  # leaves JACK in good order; if that hangs, the grace runs out
        os._exit(0)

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

_GRACE_SECONDS = 2.5

Send = Callable[[Any], None]


class Child:
    """Runs a module that calls `serve`, and trades JSON values with it. Sending never blocks."""

    def __init__(self, module: str, request: dict[str, Any]) -> None:
        # A group of its own, so that Ctrl-C reaches only the parent, which then releases the notes in order.
        apart: dict[str, Any] = {"start_new_session": True} if os.name == "posix" else {"creationflags": 0x200}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._process = subprocess.Popen([sys.executable, "-P", "-m", module], **pipes, **apart)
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
            if (answer := self.receive(timeout)) is None:
                raise SostenutoError(f"{who} did not answer within {timeout:g} s; {remedy}")
            return answer
        except BaseException as error:
            self.close(0)
            if isinstance(error, EOFError):
                raise SostenutoError(f"{who} crashed; {remedy}") from None
            raise

    def close(self, patience: float = _GRACE_SECONDS + 0.5) -> None:
        self._outbox.put(None)
        try:
            self._process.wait(patience)
        except subprocess.TimeoutExpired:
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
        self._inbox.put(None)


def ask(module: str, request: dict[str, Any], timeout: float, who: str, remedy: str) -> Any:
    """The one answer of a short-lived child."""
    child = Child(module, request)
    answer = child.expect(timeout, who, remedy)
    child.close()
    return answer


def serve(work: Callable[[dict[str, Any], Iterator[Any], Send], None], grace: float = _GRACE_SECONDS) -> None:
    """The child's side. `work` gets the request, what follows until the parent goes, and a way to answer."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # libraries chatter on stdout
    inbox: SimpleQueue[Any] = SimpleQueue()
    lock = threading.Lock()

    def send(value: Any) -> None:
        with lock, suppress(OSError):
            print(json.dumps(value), file=answers, flush=True)

    def read() -> None:
        with suppress(ValueError):
            for line in sys.stdin:
                inbox.put(json.loads(line))
        inbox.put(None)
        threading.Event().wait(grace)
        os._exit(1)

    threading.Thread(target=read, daemon=True).start()
    values = iter(inbox.get, None)
    try:
        work(next(values), values, send)
    except SostenutoError as error:
        send({"error": str(error)})
    finally:
        atexit._run_exitfuncs()  # leaves JACK in good order; if that hangs, `read` ends the process
        os._exit(0)

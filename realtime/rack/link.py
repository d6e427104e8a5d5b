"""A plugin's process, and the socket that carries blocks of sound to it and back.

A socket, since it is the one kind of pipe on which every system can wait with a time limit. Both ends sleep in a
read until the other writes, so a plugin at rest costs nothing. A second socket carries nothing: the child ends when
that one closes, even if its plugin has hung and its parent was killed.
"""

import ctypes
import json
import os
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

_SIZES = struct.Struct("<II")
_LARGEST_READ = 1 << 16
_SIGNAL_CHECK_SECONDS = 0.2  # on Windows, Ctrl-C does not interrupt a read
_LONGEST_SEND = 5.0
_NO_CRASH_DIALOGS = 0x8003  # SetErrorMode's flags: a dialog would turn a crash into a hang


class Message(NamedTuple):
    fields: dict[str, Any]
    payload: bytes = b""


class Link:
    """One end. Raises EOFError once the other has gone."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket, self._received = connection, bytearray()

    def send(self, message: Message, patience: float | None = _LONGEST_SEND) -> None:
        text = json.dumps(message.fields).encode() if message.fields else b""
        try:
            self._socket.settimeout(patience)
            self._socket.sendall(_SIZES.pack(len(text), len(message.payload)) + text + message.payload)
        except OSError as error:
            raise EOFError from error

    def receive(self, patience: float) -> Message | None:
        """The next message, or None if it has not all come within these seconds. What has come is kept."""
        deadline = time.monotonic() + patience
        while (message := self._take()) is None:
            left = max(0.0, deadline - time.monotonic())
            if not self._read(min(left, _SIGNAL_CHECK_SECONDS)) and not left:
                return None
        return message

    def wait(self) -> Message:
        """The next message, with no waking meanwhile."""
        while (message := self._take()) is None:
            self._read(None)
        return message

    def close(self) -> None:
        self._socket.close()

    def _read(self, patience: float | None) -> bool:
        try:
            self._socket.settimeout(patience)
            data = self._socket.recv(_LARGEST_READ)
        except (BlockingIOError, TimeoutError):
            return False
        except OSError as error:
            raise EOFError from error
        if not data:
            raise EOFError
        self._received += data
        return True

    def _take(self) -> Message | None:
        if len(self._received) < _SIZES.size:
            return None
        text_size, payload_size = _SIZES.unpack_from(self._received)
        text_end = _SIZES.size + text_size
        end = text_end + payload_size
        if len(self._received) < end:
            return None
        text, payload = self._received[_SIZES.size : text_end], bytes(self._received[text_end:end])
        del self._received[:end]
        return Message(json.loads(text) if text else {}, payload)


class Process:
    """Runs a module that calls `connect`."""

    def __init__(self, module: str) -> None:
        (ours, theirs), (self._lifeline, their_lifeline) = socket.socketpair(), socket.socketpair()
        self.link = Link(ours)
        with theirs, their_lifeline:
            try:
                self._process = _start(module, [theirs, their_lifeline])
            except BaseException:
                self._disconnect()
                raise

    @property
    def pid(self) -> int:
        return self._process.pid

    def wait(self) -> None:
        self._process.wait()

    def kill(self) -> None:
        """Returns at once."""
        with suppress(PermissionError):  # Windows refuses to end a process that is already ending
            self._process.kill()

    def close(self) -> None:
        self.kill()
        self._disconnect()
        self.wait()

    def _disconnect(self) -> None:
        self.link.close()
        self._lifeline.close()


def _start(module: str, sockets: list[socket.socket]) -> subprocess.Popen[Any]:
    """The child is in a group of its own, so that Ctrl-C and a closing console reach only its parent."""
    command = [sys.executable, "-P", "-m", module]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # NumPy's idle threads would spin
    options: dict[str, Any] = {"stdin": subprocess.PIPE, "stderr": subprocess.DEVNULL, "env": environment}
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        process = subprocess.Popen(command, stdout=subprocess.PIPE, creationflags=flags, **options)
        assert process.stdout
        with process.stdout:  # in a virtual environment, `process` is only a launcher, with another id
            pid = process.stdout.readline().strip()
        handles = [each.share(int(pid)).hex() for each in sockets] if pid.isdigit() else []
    else:
        handles = [each.fileno() for each in sockets]
        process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, pass_fds=handles, start_new_session=True, **options
        )
    assert process.stdin
    with suppress(OSError), process.stdin:  # a child that has died is found out at the first message
        process.stdin.write(json.dumps(handles).encode())
    return process


def connect() -> Link:
    """The child's end."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetErrorMode(_NO_CRASH_DIALOGS)
        print(os.getpid(), flush=True)
        os.dup2(2, 1)
        connection, lifeline = (socket.fromshare(bytes.fromhex(handle)) for handle in json.load(sys.stdin))
    else:
        connection, lifeline = (socket.socket(fileno=handle) for handle in json.load(sys.stdin))
    for each in (connection, lifeline):
        each.set_inheritable(False)  # or a plugin's own child would hide its crash

    def end_with_parent() -> None:
        with suppress(OSError):
            lifeline.recv(1)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    return Link(connection)

"""The installed command on a terminal of its own, as Linux and macOS have them."""

import os
import select
import subprocess
import sys
import threading
from contextlib import suppress

from .needs import eventually

_TAKE_CONTROL = """
import fcntl, os, sys, termios
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
os.execv(sys.executable, [sys.executable, "-m", "sostenuto.app.cli", *sys.argv[1:]])
"""


class Terminal:
    def __init__(self, *words):
        self._screen, its_end = os.openpty()
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), its_end)
        command = [sys.executable, "-c", _TAKE_CONTROL, *map(str, words)]
        self.process = subprocess.Popen(command, **streams, env=os.environ | {"TERM": "xterm"}, start_new_session=True)
        os.close(its_end)
        self.shown, self._closing = bytearray(), threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.hang_up()

    def wait_for(self, text):
        eventually(lambda: text.encode() in self.shown or self.process.poll() is not None, 240)
        assert text.encode() in self.shown, self.shown.decode(errors="replace")

    def hang_up(self):
        """Close the window, and return the exit status."""
        self._closing.set()
        try:
            return self.process.wait(120)
        finally:
            self.process.kill()

    def _watch(self):
        with suppress(OSError):
            while not self._closing.is_set():
                if select.select([self._screen], [], [], 0.1)[0]:
                    self.shown += os.read(self._screen, 1 << 16)
        os.close(self._screen)

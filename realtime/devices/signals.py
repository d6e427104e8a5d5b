"""Stop in good order, whichever way the system asks."""

import ctypes
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_INSISTING_SECONDS = 3.0
_CONSOLE_CLOSING = (2, 5, 6)  # Windows' CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT
_CONSOLE_SECONDS = 4.5  # Windows ends the process after five


@contextmanager
def stop_on_signals(stop: Callable[[], object]) -> Iterator[None]:
    """Call `stop` at Ctrl-C, at a request to terminate, and when the terminal closes. Use it on the main thread.

    A Ctrl-C that comes some seconds after the first request interrupts whatever is holding things up.
    """
    asked: list[float] = []

    def handle(number: int, _frame: object) -> None:
        if not asked:
            asked.append(time.monotonic())
            stop()
        elif number == signal.SIGINT and time.monotonic() - asked[0] > _INSISTING_SECONDS:
            raise KeyboardInterrupt

    with ExitStack() as undo:
        for name in _NAMES:
            number = getattr(signal, name, None)
            under_nohup = name == "SIGHUP" and number and signal.getsignal(number) == signal.SIG_IGN
            if number and not under_nohup:
                undo.callback(signal.signal, number, signal.signal(number, handle) or signal.SIG_DFL)
        undo.enter_context(_stop_on_console_close(stop))
        yield


@contextmanager
def _stop_on_console_close(stop: Callable[[], object]) -> Iterator[None]:
    """Windows ends the process as soon as the handler returns, so the handler waits for the work to end."""
    if sys.platform != "win32":
        yield
        return
    done = threading.Event()

    @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
    def handle(event: int) -> bool:
        if event not in _CONSOLE_CLOSING:
            return False
        stop()
        done.wait(_CONSOLE_SECONDS)
        return True

    ctypes.windll.kernel32.SetConsoleCtrlHandler(handle, True)
    try:
        yield
    finally:
        done.set()
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handle, False)

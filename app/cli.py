"""The `sostenuto` command."""

import atexit
import gc
import io
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module

from ..core.errors import SostenutoError, SostenutoWarning
from .parser import COMMANDS, build
from .terminal import say


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = build()
    options = parser.parse_args(arguments)
    if not options.command:
        parser.print_help()
        return 0
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and no matrix here is large
    atexit.register(gc.freeze)  # a last collection of all that numba has loaded would only delay the end
    warnings.simplefilter("always", SostenutoWarning)
    warn_once = cache(say)
    warnings.showwarning = lambda message, *_, **__: warn_once(f"warning: {message}")
    with _stopping_cleanly():
        return _run(options)


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Being told to end, or losing the terminal, unwinds the work as Ctrl-C does, so nothing is left half-written."""
    stopping = False

    def stop(*_: object) -> None:
        nonlocal stopping
        if not stopping:  # a closing terminal and its shell each send a hang-up
            stopping = True
            raise KeyboardInterrupt

    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
    heeded = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]  # as under nohup
    earlier = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _run(options: Namespace) -> int:
    try:
        module = import_module(f"{__package__}.commands.{COMMANDS[options.command][0]}")
        status = getattr(module, options.command)(options)
        sys.stdout.flush()
        return status or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except SostenutoError as error:
        say(f"sostenuto: {error}")
    except OSError as error:
        say(f"sostenuto: {error.filename or 'the system'}: {error.strerror or error}; check the path and the disk")
    except MemoryError:
        say("sostenuto: out of memory; close other programs, or use fewer --jobs")
    except KeyboardInterrupt:
        say("sostenuto: stopped")
        return 130
    return 1


if __name__ == "__main__":
    sys.exit(main())

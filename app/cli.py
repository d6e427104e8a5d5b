"""The `sostenuto` command."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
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
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.simplefilter("always", SostenutoWarning)
    warn_once = cache(say)
    warnings.showwarning = lambda message, *_, **__: warn_once(f"warning: {message}")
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

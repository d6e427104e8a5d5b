"""`studio`."""

import asyncio
import threading
import webbrowser
from argparse import Namespace
from contextlib import suppress

from ...core.errors import require_range
from ..studio.server import serve
from ..terminal import say, show


def studio(options: Namespace) -> None:
    def announce(address: str) -> None:
        if options.rig and not options.file:
            address += "#live"
        show(address)
        say("The studio is at that address. Ctrl-C stops it.")
        if not options.no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    require_range("the port", options.port, 0, 65535)
    asyncio.run(serve(options.file, options.port, announce, options.rig))
    with suppress(OSError):  # the terminal may be gone
        say("The studio has stopped.")

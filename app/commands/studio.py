"""`studio`."""

import asyncio
import webbrowser
from argparse import Namespace

from ...core.errors import require_range
from ..studio.server import serve
from ..terminal import say, show


def studio(options: Namespace) -> None:
    def announce(address: str) -> None:
        show(address)
        say("The studio is at that address. Ctrl-C stops it.")
        if not options.no_browser:
            asyncio.get_running_loop().run_in_executor(None, webbrowser.open, address)

    require_range("the port", options.port, 0, 65535)
    try:
        asyncio.run(serve(options.file, options.port, announce))
    except KeyboardInterrupt:
        say("The studio has stopped.")

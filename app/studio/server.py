"""The studio's server: it serves the page and both views' routes, and loses nothing when it is stopped."""

import asyncio
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from pathlib import Path

from aiohttp import web

from ...core.errors import SostenutoError
from ...core.formats.files import require_file
from ...realtime.devices.signals import stop_on_signals
from ..terminal import printable, say
from . import guards, live_routes, recording_routes
from .live_view import LiveView
from .project import LARGEST_FILE, LARGEST_JSON
from .workspace import Workspace

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


async def serve(file: Path | None, port: int, announce: Callable[[str], None], rig: Path | None = None) -> None:
    """Until Ctrl-C, or the terminal is closed. A second signal cannot cut the saving short."""
    loop, stopped = asyncio.get_running_loop(), asyncio.Event()

    def stop() -> None:
        loop.call_soon_threadsafe(stopped.set)

    # The stack unwinds from the bottom, so the edits are kept first; Windows allows only seconds.
    async with AsyncExitStack() as stack:
        stack.enter_context(stop_on_signals(stop))
        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="sostenuto-", ignore_cleanup_errors=True))
        workspace, live = Workspace(Path(folder)), LiveView()
        runner = web.AppRunner(_application(workspace, live), access_log=None, shutdown_timeout=1)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        stack.callback(workspace.jobs.cancel)
        stack.callback(live.stop)
        stack.callback(_rescue, live, "The rig was not saved, and is")
        stack.callback(_rescue, workspace, "Edits that were not saved are")
        if rig:
            live.open_rig(rig)
        await _listen(runner, port)
        if file:
            upload = shutil.copyfile(require_file(file, LARGEST_FILE), workspace.new_folder() / "upload")
            workspace.open(upload, printable(file.name))
        announce(f"http://127.0.0.1:{runner.addresses[0][1]}/")
        await stopped.wait()


def _application(workspace: Workspace, live: LiveView) -> web.Application:
    app = web.Application(middlewares=[guards.own_page_only, guards.plain_errors], client_max_size=LARGEST_JSON)
    app.on_response_prepare.append(guards.add_headers)
    app.add_routes([web.get("/", _page), web.get("/page/{name}", _page), *recording_routes.routes, *live_routes.routes])
    app[recording_routes.WORKSPACE], app[live_routes.LIVE_VIEW] = workspace, live
    return app


async def _listen(runner: web.AppRunner, port: int) -> None:
    try:
        await web.TCPSite(runner, "127.0.0.1", port).start()
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise SostenutoError(f"cannot listen on port {port}: {cause}; choose another --port") from error


async def _page(request: web.Request) -> web.Response:
    path = {path.name: path for path in _PAGE.iterdir()}.get(request.match_info.get("name", "index.html"))
    if not path:
        raise web.HTTPNotFound
    return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")


def _rescue(view: Workspace | LiveView, what: str) -> None:
    if kept := view.rescue():
        with suppress(OSError):  # the terminal may be gone
            say(f"{what} kept in {kept}")

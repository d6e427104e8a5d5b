"""The studio's routes. They serve its own page and are not a public interface. None of them takes a path."""

import asyncio
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from urllib.parse import quote

from aiohttp import web

from ...core.errors import SostenutoError
from ...core.formats.files import require_file
from ...core.note_files import write_notes
from ..terminal import printable, say
from . import guards, live_view
from .project import LARGEST_FILE, LARGEST_JSON, SUFFIX
from .workspace import Workspace

_PAGE = Path(__file__).with_name("page")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_WORKSPACE, _LIVE_VIEW = web.AppKey("workspace", Workspace), web.AppKey("stage", live_view.LiveView)

routes = web.RouteTableDef()


async def serve(file: Path | None, port: int, announce: Callable[[str], None]) -> None:
    with tempfile.TemporaryDirectory(prefix="sostenuto-", ignore_cleanup_errors=True) as folder:
        app = web.Application(middlewares=[guards.own_page_only, guards.plain_errors], client_max_size=LARGEST_JSON)
        app.on_response_prepare.append(guards.add_headers)
        app.add_routes(routes)
        workspace = app[_WORKSPACE] = Workspace(Path(folder))
        live = app[_LIVE_VIEW] = live_view.LiveView()
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, "127.0.0.1", port).start()
            except OSError as error:
                raise SostenutoError(
                    f"cannot listen on port {port}: {os.strerror(error.errno or 0)}; choose another --port"
                ) from error
            if file:
                workspace.open(
                    shutil.copyfile(require_file(file, LARGEST_FILE), workspace.new_folder() / "upload"),
                    printable(file.name),
                )
            announce(f"http://127.0.0.1:{runner.addresses[0][1]}/")
            await asyncio.Event().wait()
        finally:
            if kept := workspace.rescue():
                say(f"Edits that were not saved are kept in {kept}")
            live.stop()
            workspace.cancel()
            await runner.cleanup()


def _state(request: web.Request) -> web.Response:
    return web.json_response(request.app[_WORKSPACE].state())


def _download(path: Path, name: str) -> web.FileResponse:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='', errors='replace')}"
    return web.FileResponse(
        path, headers={"Content-Disposition": disposition, "Content-Type": "application/octet-stream"}
    )


@routes.get("/")
@routes.get("/page/{name}")
async def page(request: web.Request) -> web.Response:
    path = {path.name: path for path in _PAGE.iterdir()}.get(request.match_info.get("name", "index.html"))
    if not path:
        raise web.HTTPNotFound
    return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")


@routes.get("/api/state")
async def state(request: web.Request) -> web.Response:
    return _state(request)


@routes.post("/api/open")
async def upload(request: web.Request) -> web.Response:
    workspace, name = request.app[_WORKSPACE], request.query["name"][:255]
    too_large = guards.refusal(413, f"{name} is over the limit of 1 GB; convert it to FLAC, or cut it")
    if (request.content_length or 0) > LARGEST_FILE:
        return too_large
    path = workspace.new_folder() / "upload"
    try:
        with path.open("wb") as file:
            async for chunk in request.content.iter_chunked(1 << 20):
                if file.tell() + len(chunk) > LARGEST_FILE:
                    return too_large
                file.write(chunk)
        await asyncio.to_thread(workspace.open, path, name)
    finally:
        path.unlink(missing_ok=True)
    return _state(request)


@routes.post("/api/cancel")
async def cancel(request: web.Request) -> web.Response:
    await asyncio.to_thread(request.app[_WORKSPACE].cancel)
    return _state(request)


@routes.post("/api/analyse")
async def analyse(request: web.Request) -> web.Response:
    request.app[_WORKSPACE].analyse(float((await request.json())["sparseness"]))
    return _state(request)


@routes.post("/api/separate/{what:selection|instruments}")
async def separate(request: web.Request) -> web.Response:
    workspace = request.app[_WORKSPACE]
    (workspace.separate_selection if request.match_info["what"] == "selection" else workspace.separate_instruments)()
    return _state(request)


@routes.get("/api/notes")
async def notes(request: web.Request) -> web.Response:
    project = request.app[_WORKSPACE].current()
    return web.json_response({"key": project.key, "revision": project.revision, "notes": project.rows})


@routes.post("/api/notes")
async def edit(request: web.Request) -> web.Response:
    body = await request.json()
    request.app[_WORKSPACE].edit(body["key"], int(body["revision"]), body["notes"])
    return _state(request)


@routes.get("/api/activations")
async def activations(request: web.Request) -> web.Response:
    return web.Response(body=request.app[_WORKSPACE].current().activations)


@routes.get("/api/sound")
async def sound(request: web.Request) -> web.Response:
    keys, start, count = request.query.getall("key", []), int(request.query["start"]), int(request.query["count"])
    return web.Response(body=request.app[_WORKSPACE].sound(keys, start, count))


@routes.get("/api/export/track")
async def export_track(request: web.Request) -> web.FileResponse:
    workspace = request.app[_WORKSPACE]
    path = workspace.sound_file(request.query["key"])
    return _download(path, f"{Path(workspace.current().name).stem}-{path.name}")


@routes.get("/api/export/midi")
async def export_midi(request: web.Request) -> web.FileResponse:
    project = request.app[_WORKSPACE].current()
    await asyncio.to_thread(write_notes, project.notes, path := project.folder / "notes.mid")
    return _download(path, f"{Path(project.name).stem}.mid")


@routes.get("/api/export/project")
async def export_project(request: web.Request) -> web.FileResponse:
    project = request.app[_WORKSPACE].current()
    notes = project.notes
    await asyncio.to_thread(project.save, path := project.folder / "project")
    project.unsaved = notes != project.notes
    return _download(path, Path(project.name).stem + SUFFIX)


@routes.get("/api/live/choices")
async def live_choices(_: web.Request) -> web.Response:
    return web.json_response(await asyncio.to_thread(live_view.choices))


@routes.get("/api/live")
async def live_state(request: web.Request) -> web.Response:
    return web.json_response(request.app[_LIVE_VIEW].state(int(request.query["since"])))


@routes.post("/api/live/start")
async def live_start(request: web.Request) -> web.Response:
    body = await request.json()
    port = body["port"] and str(body["port"])
    await asyncio.to_thread(
        request.app[_LIVE_VIEW].start, body["input"], bool(body["midi"]), port, float(body["latency"])
    )
    return web.json_response({})


@routes.post("/api/live/stop")
async def live_stop(request: web.Request) -> web.Response:
    await asyncio.to_thread(request.app[_LIVE_VIEW].stop)
    return web.json_response({})


@routes.get("/api/live/take")
async def live_take(request: web.Request) -> web.FileResponse:
    return _download(path := request.app[_LIVE_VIEW].take(), path.name)

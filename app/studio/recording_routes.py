"""The routes of the recording view. None of them takes a path."""

import asyncio

from aiohttp import web

from ...core.grid import Grid
from ...core.note_files import write_notes
from . import guards
from .downloads import download
from .project import LARGEST_FILE, SUFFIX
from .workspace import Workspace

WORKSPACE = web.AppKey("workspace", Workspace)

routes = web.RouteTableDef()


def _state(request: web.Request) -> web.Response:
    return web.json_response(request.app[WORKSPACE].state())


@routes.get("/api/state")
async def state(request: web.Request) -> web.Response:
    return _state(request)


@routes.post("/api/open")
async def upload(request: web.Request) -> web.Response:
    workspace, name = request.app[WORKSPACE], request.query["name"][:255]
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
    await asyncio.to_thread(request.app[WORKSPACE].jobs.cancel)
    return _state(request)


@routes.post("/api/analyse")
async def analyse(request: web.Request) -> web.Response:
    request.app[WORKSPACE].analyse(float((await request.json())["sparseness"]))
    return _state(request)


@routes.post("/api/separate/{what:selection|instruments|karaoke}")
async def separate(request: web.Request) -> web.Response:
    workspace = request.app[WORKSPACE]
    starters = {
        "selection": workspace.separate_selection,
        "instruments": workspace.separate_instruments,
        "karaoke": workspace.separate_karaoke,
    }
    starters[request.match_info["what"]]()
    return _state(request)


@routes.get("/api/notes")
async def notes(request: web.Request) -> web.Response:
    project = request.app[WORKSPACE].current()
    return web.json_response({"key": project.key, "revision": project.revision, "notes": project.rows})


@routes.post("/api/notes")
async def edit(request: web.Request) -> web.Response:
    body = await request.json()
    request.app[WORKSPACE].edit(str(body["key"]), int(body["revision"]), body["notes"])
    return _state(request)


@routes.get("/api/grid")
async def grid(request: web.Request) -> web.Response:
    workspace = request.app[WORKSPACE]
    return web.json_response({"grid": workspace.current().grid_data, "state": workspace.state()})


@routes.post("/api/grid")
async def set_grid(request: web.Request) -> web.StreamResponse:
    body = await request.json()
    request.app[WORKSPACE].set_grid(str(body["key"]), None if body["grid"] is None else Grid.from_data(body["grid"]))
    return await grid(request)


@routes.post("/api/grid/find")
async def find_grid(request: web.Request) -> web.Response:
    request.app[WORKSPACE].find_grid()
    return _state(request)


@routes.post("/api/grid/{change:halve|double|earlier|later|offbeat|metre|key|tempo}")
async def change_grid(request: web.Request) -> web.StreamResponse:
    body = await request.json()
    request.app[WORKSPACE].change_grid(str(body["key"]), request.match_info["change"], body.get("value"))
    return await grid(request)


@routes.get("/api/activations")
async def activations(request: web.Request) -> web.Response:
    return web.Response(body=request.app[WORKSPACE].current().activations)


@routes.get("/api/sound")
async def sound(request: web.Request) -> web.Response:
    keys, start, count = request.query.getall("key", []), int(request.query["start"]), int(request.query["count"])
    return web.Response(body=request.app[WORKSPACE].sounds.chunk(keys, start, count))


@routes.get("/api/export/track")
async def export_track(request: web.Request) -> web.StreamResponse:
    workspace = request.app[WORKSPACE]
    project, format = workspace.current(), request.query.get("format", "wav")
    path = await asyncio.to_thread(workspace.sounds.converted, request.query["key"], format, project.audio)
    return download(path, f"{project.title}-{path.name}")


@routes.get("/api/export/midi")
async def export_midi(request: web.Request) -> web.StreamResponse:
    """With `?grid`, it has the tempo map."""
    project = request.app[WORKSPACE].current()
    path, wanted_grid = project.folder / "notes.mid", project.grid if "grid" in request.query else None
    await asyncio.to_thread(write_notes, project.notes, path, grid=wanted_grid)
    return download(path, f"{project.title}.mid")


@routes.get("/api/export/score")
async def export_score(request: web.Request) -> web.StreamResponse:
    project = request.app[WORKSPACE].current()
    path = project.folder / "score.musicxml"
    await asyncio.to_thread(write_notes, project.notes, path, grid=project.grid, title=project.title)
    return download(path, f"{project.title}.musicxml")


@routes.get("/api/export/project")
async def export_project(request: web.Request) -> web.StreamResponse:
    project = request.app[WORKSPACE].current()
    path, saved = project.folder / "project", (project.notes, project.grid)
    await asyncio.to_thread(project.save, path)
    project.unsaved = saved != (project.notes, project.grid)
    return download(path, project.title + SUFFIX)

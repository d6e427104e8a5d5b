"""The routes of the live view. None of them takes a path: devices, plugins and rigs are chosen from lists."""

import asyncio

from aiohttp import web

from ...core.settings import Settings
from ...realtime.rig import Rig
from ...realtime.rig_file import LARGEST_FILE, rig_to_text
from . import guards, saved_rigs
from .downloads import download
from .live_view import LiveView

LIVE_VIEW = web.AppKey("live_view", LiveView)

routes = web.RouteTableDef()


@routes.get("/api/live/choices")
async def choices(request: web.Request) -> web.Response:
    return web.json_response(await asyncio.to_thread(request.app[LIVE_VIEW].choices))


@routes.get("/api/live/plugins")
async def plugins(request: web.Request) -> web.Response:
    return web.json_response(await asyncio.to_thread(request.app[LIVE_VIEW].plugins.listing, "again" in request.query))


@routes.get("/api/live/plugin")
async def plugin(request: web.Request) -> web.Response:
    return web.json_response(await asyncio.to_thread(request.app[LIVE_VIEW].plugins.describe, request.query["id"]))


@routes.get("/api/live")
async def state(request: web.Request) -> web.Response:
    return web.json_response(request.app[LIVE_VIEW].state(int(request.query["since"])))


@routes.post("/api/live/start")
async def start(request: web.Request) -> web.Response:
    """Takes a whole `rig`, or only an input, a port and a latency."""
    view, body = request.app[LIVE_VIEW], await request.json()
    if "rig" in body:
        rig = await asyncio.to_thread(view.plugins.from_page, body["rig"])
    else:
        port = str(body["port"]) if body["port"] else None
        settings = Settings(latency=float(body["latency"]))
        rig = Rig(input=str(body["input"]), midi=bool(body["midi"]), midi_out=port, settings=settings)
    await asyncio.to_thread(view.start, rig)
    return web.json_response({})


@routes.post("/api/live/stop")
async def stop(request: web.Request) -> web.Response:
    await asyncio.to_thread(request.app[LIVE_VIEW].stop)
    return web.json_response({})


@routes.post("/api/live/panic")
async def panic(request: web.Request) -> web.Response:
    request.app[LIVE_VIEW].panic()
    return web.json_response({})


@routes.post("/api/live/mute")
async def mute(request: web.Request) -> web.Response:
    request.app[LIVE_VIEW].mute(bool((await request.json())["on"]))
    return web.json_response({})


@routes.post("/api/live/room")
async def measure_room(request: web.Request) -> web.Response:
    return web.json_response({"gate": await asyncio.to_thread(request.app[LIVE_VIEW].measure_room)})


@routes.get("/api/live/take")
async def take(request: web.Request) -> web.StreamResponse:
    path = request.app[LIVE_VIEW].take()
    return download(path, path.name)


@routes.get("/api/live/rig")
async def current_rig(request: web.Request) -> web.Response:
    view = request.app[LIVE_VIEW]
    return web.json_response({"rig": await asyncio.to_thread(view.plugins.for_page, view.rig), "name": view.rig_name})


@routes.post("/api/live/rig")
async def change_rig(request: web.Request) -> web.Response:
    view, body = request.app[LIVE_VIEW], await request.json()
    await asyncio.to_thread(lambda: view.change(view.plugins.from_page(body["rig"])))
    return web.json_response({})


@routes.post("/api/live/preset")
async def preset(request: web.Request) -> web.StreamResponse:
    await asyncio.to_thread(request.app[LIVE_VIEW].use_preset, str((await request.json())["name"]))
    return await current_rig(request)


@routes.get("/api/live/rigs")
async def rigs(_: web.Request) -> web.Response:
    return web.json_response({"names": list(saved_rigs.listed())})


@routes.post("/api/live/rigs/save")
async def save_rig(request: web.Request) -> web.StreamResponse:
    view, body = request.app[LIVE_VIEW], await request.json()
    view.save_rig(str(body["name"]), replace=bool(body.get("replace")))
    return await current_rig(request)


@routes.post("/api/live/rigs/load")
async def load_rig(request: web.Request) -> web.StreamResponse:
    path = saved_rigs.find(str((await request.json())["name"]))
    await asyncio.to_thread(request.app[LIVE_VIEW].open_rig, path)
    return await current_rig(request)


@routes.post("/api/live/rigs/upload")
async def upload_rig(request: web.Request) -> web.StreamResponse:
    name = request.query["name"][:255]
    if (request.content_length or 0) > LARGEST_FILE or len(data := await request.read()) > LARGEST_FILE:
        return guards.refusal(413, f"{name} is over the limit of 1 MB for a rig; check that it is the right file")
    await asyncio.to_thread(request.app[LIVE_VIEW].import_rig, data, name)
    return await current_rig(request)


@routes.get("/api/live/rigs/download")
async def download_rig(request: web.Request) -> web.StreamResponse:
    view = request.app[LIVE_VIEW]
    return download(rig_to_text(view.rig).encode(), f"{view.rig_name or 'rig'}.toml")

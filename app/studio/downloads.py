"""Answers that the browser saves as files."""

from pathlib import Path
from urllib.parse import quote

from aiohttp import web


def download(content: Path | bytes, name: str) -> web.StreamResponse:
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='', errors='replace')}",
        "Content-Type": "application/octet-stream",
    }
    if isinstance(content, Path):
        return web.FileResponse(content, headers=headers)
    return web.Response(body=content, headers=headers)

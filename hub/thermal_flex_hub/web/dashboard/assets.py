"""Static assets: the dashboard's scripts and styles, and plotly.js from its Python package."""

import asyncio
import gzip
from functools import cache
from hashlib import blake2b
from importlib.metadata import distribution
from pathlib import Path

from aiohttp import web

routes = web.RouteTableDef()

_PLOTLY = "plotly.min.js"
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


@cache
def _files() -> dict[str, Path]:
    own = Path(__file__).with_name("static").iterdir()
    plotly = Path(str(distribution("plotly").locate_file(f"plotly/package_data/{_PLOTLY}")))
    return {file.name: file for file in (*own, plotly) if file.suffix in _TYPES}


@cache
def _version() -> str:
    """Changes with any file, so that browsers can keep each for good."""
    summary = blake2b(distribution("plotly").version.encode(), digest_size=6)
    for name, file in sorted(_files().items()):
        if name != _PLOTLY:
            summary.update(file.read_bytes())
    return summary.hexdigest()


@cache
def _compressed(name: str) -> bytes:
    return gzip.compress(_files()[name].read_bytes(), compresslevel=6)


def path_of(name: str) -> str:
    """Return a file's path within the dashboard."""
    return f"static/{_version()}/{name}"


@routes.get("/static/{version}/{name}", name="asset")
async def asset(request: web.Request) -> web.Response:
    """Serve a file."""
    name = request.match_info["name"]
    if (file := _files().get(name)) is None:
        raise web.HTTPNotFound
    headers = {"Vary": "Accept-Encoding"}
    # During an upgrade one hub may be asked for another's version, which must not be kept.
    if request.match_info["version"] == _version():
        headers["Cache-Control"] = "public, max-age=31536000, immutable"
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        headers["Content-Encoding"] = "gzip"
        body = await asyncio.to_thread(_compressed, name)
    else:
        body = await asyncio.to_thread(file.read_bytes)
    return web.Response(
        body=body, headers=headers, content_type=_TYPES[file.suffix], charset="utf-8"
    )

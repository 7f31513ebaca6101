"""The dashboard: the operator's pages, under `/dashboard/`."""

from aiohttp import web

from . import assets
from .guard import guard
from .pages import events, fleet, homes, invites, login, records, request
from .rendering import PREFIX

__all__ = ["PREFIX", "add_dashboard"]


def add_dashboard(app: web.Application) -> None:
    """Add the pages to an application that has its hub and its limits."""
    pages = web.Application(middlewares=[guard])
    for module in (assets, login, fleet, request, events, homes, invites, records):
        pages.add_routes(module.routes)
    pages.router.add_get("", _to_dashboard, name="entrance")
    app.router.add_get("/", _to_dashboard)
    app.add_subapp(PREFIX, pages)


async def _to_dashboard(request: web.Request) -> web.Response:
    return web.Response(status=303, headers={"Location": f".{PREFIX}/"})

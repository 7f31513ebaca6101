"""The HTTP API, as `openapi.yaml` describes it."""

from aiohttp import web

from . import grid, home, openadr, operator, results, service
from .context import HUB, LIMITS
from .limits import Limits
from .middleware import answer

__all__ = ["HUB", "LIMITS", "add_api"]

PREFIX = "/api/v1"


def add_api(app: web.Application) -> None:
    """Add the routes to an application that has its hub."""
    app[LIMITS] = Limits(app[HUB].settings)
    app.middlewares.append(answer)
    for module in (service, home, grid, results, operator, openadr):
        app.add_routes(
            web.route(route.method, PREFIX + route.path, route.handler, **route.kwargs)
            for route in module.routes
            if isinstance(route, web.RouteDef)
        )

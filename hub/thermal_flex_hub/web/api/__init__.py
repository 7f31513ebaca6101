"""The REST API, as `openapi.yaml` describes it."""

from aiohttp import web

from ..context import HUB, LIMITS
from ..rate_limits import RateLimits
from . import grid, health, home, openadr, operator, results
from .middleware import answer

__all__ = ["HUB", "LIMITS", "add_api"]

PREFIX = "/api/v1"


def add_api(app: web.Application) -> None:
    """Add the routes to an application that has its hub."""
    app[LIMITS] = RateLimits(app[HUB].settings)
    app.middlewares.append(answer)
    for module in (health, home, grid, results, operator, openadr):
        app.add_routes(
            web.route(route.method, PREFIX + route.path, route.handler, **route.kwargs)
            for route in module.routes
            if isinstance(route, web.RouteDef)
        )

"""The routes for health, readiness, metrics and the OpenAPI file."""

import asyncio
from importlib.resources import files

from aiohttp import web
from prometheus_client import generate_latest

from thermal_flex_hub.errors import UnavailableError
from thermal_flex_hub.services.access import Staff, TokenRole
from thermal_flex_hub.services.hub import Hub

from ..context import HUB
from .auth import for_operator

routes = web.RouteTableDef()

OPENAPI = files(__package__).joinpath("openapi.yaml").read_text(encoding="utf-8")
# With a failed check of the token before it, this still fits the 10 s that Prometheus waits.
_CENSUS_S = 3.0


@routes.get("/health")
async def health(request: web.Request) -> web.Response:
    """Say that the process answers."""
    return web.json_response({"status": "ok"})


@routes.get("/ready")
async def ready(request: web.Request) -> web.Response:
    """Say whether the hub can take a request."""
    await request.config_dict[HUB].check_ready()
    return web.json_response({"status": "ok"})


@routes.get("/openapi.yaml")
async def openapi(request: web.Request) -> web.Response:
    """Describe the API."""
    return web.Response(text=OPENAPI, content_type="application/yaml")


@routes.get("/metrics")
@for_operator(TokenRole.MONITOR, in_outage=True)
async def metrics(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Give the metrics in Prometheus's text format."""
    gauges = hub.metrics
    try:
        async with asyncio.timeout(_CENSUS_S):
            census = await hub.homes.census()
    except (UnavailableError, TimeoutError):
        census = {}
    gauges.database_up.set(bool(census))
    for state, homes in census.items():
        gauges.homes.labels(state).set(homes)
    gauges.appliances.set(hub.fleet.appliances)
    gauges.streams.set(len(hub.streams))
    gauges.live_events.set(len(hub.broadcasts.live()))
    gauges.failing_jobs.set(len(hub.jobs.failing))
    return web.Response(text=generate_latest(gauges.registry).decode(), content_type="text/plain")

"""The routes by which the grid buys."""

from dataclasses import asdict
from datetime import datetime
from typing import Any

import voluptuous as vol
from aiohttp import web

from thermal_flex_hub.core.controller.part import MAX_HOLDS_PER_EVENT
from thermal_flex_hub.core.messages import MAX_DURATION_S, Scheme
from thermal_flex_hub.core.messages.schema import (
    integer,
    items,
    number,
    one_of,
    record,
    timestamp,
    validate,
)
from thermal_flex_hub.core.model import Direction
from thermal_flex_hub.planning import FlexRequest, Selection
from thermal_flex_hub.services.access import Staff, TokenRole
from thermal_flex_hub.services.events.event import quote_json
from thermal_flex_hub.services.hub import Hub

from ..parsing import MAX_REQUEST_W, PAGE, body, path_id, query, spelled, text
from .auth import for_operator

routes = web.RouteTableDef()

MAX_DURATIONS = 24


def _time(value: object) -> float:
    if isinstance(value, str):
        try:
            moment = datetime.fromisoformat(value)
        except ValueError:
            moment = None
        if moment is None or moment.tzinfo is None:
            raise vol.Invalid("expected seconds since 1970, or an ISO 8601 time with its zone")
        value = moment.timestamp()
    return timestamp(value)


def _scheme(value: object) -> Scheme | None:
    if value in (None, "auto"):
        return None
    if value not in tuple(Scheme):
        raise vol.Invalid(f"expected one of auto, {', '.join(Scheme)}")
    return one_of(Scheme)(value)


def _optional(check: Any) -> Any:
    return lambda value: None if value is None else check(value)


def _several(item: Any, most: int) -> Any:
    return vol.All(lambda value: value.split(","), items(item, most, 1))


_DURATION = number(1, MAX_DURATION_S)
_PAUSES = integer(1, MAX_HOLDS_PER_EVENT)
_REBOUND_CAP = number(0, 100)
# Unknown keys are refused here: with "watts" misspelt, a request would ask for the maximum.
_REQUEST = vol.Schema(
    {
        vol.Required("duration_s"): _DURATION,
        "watts": _optional(number(0.001, MAX_REQUEST_W)),
        "start": _optional(_time),
        "direction": one_of(Direction),
        "scheme": _scheme,
        "pauses": _PAUSES,
        "rebound_cap": _optional(_REBOUND_CAP),
        "selection": one_of(Selection),
    }
)
_CAPACITY = record(
    {
        vol.Optional("direction"): one_of(Direction),
        vol.Optional("durations_s"): _several(spelled(_DURATION), MAX_DURATIONS),
        vol.Optional("schemes"): _several(one_of(Scheme), len(Scheme)),
        vol.Optional("start"): spelled(_time),
        vol.Optional("pauses"): spelled(_PAUSES),
        vol.Optional("rebound_cap"): spelled(_REBOUND_CAP),
    }
)
_KEY = record({vol.Optional("Idempotency-Key"): text(255, 1)})


@routes.get("/fleet")
@for_operator(TokenRole.MONITOR)
async def fleet(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Sum up the homes and the classes of appliance."""
    present = await hub.fleet.current()
    return web.json_response(
        {
            "homes": await hub.homes.census(),
            "appliances": present.appliances,
            "baseline_w": present.baseline_w(hub.dispatch.earliest_start(), 60),
            "classes": [asdict(found) for found in present.classes()],
        }
    )


@routes.get("/capacity")
@for_operator(TokenRole.GRID)
async def capacity(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Give the capacity against the duration."""
    wanted = query(request, _CAPACITY)
    points = await hub.dispatch.capacity(**wanted)
    direction = wanted.get("direction", Direction.REDUCE)
    return web.json_response(
        {
            "direction": direction,
            "rebound_cap": wanted.get("rebound_cap", hub.settings.rebound_cap),
            "points": [point.to_json() for point in points],
        }
    )


@routes.post("/quotes")
@for_operator(TokenRole.GRID)
async def quote(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Say what a request would get."""
    flex_request = FlexRequest(**validate(_REQUEST, await body(request)))
    return web.json_response(quote_json(await hub.dispatch.quote(flex_request)))


@routes.post("/requests")
@for_operator(TokenRole.GRID)
async def create_request(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Accept a request and broadcast it, or refuse it with a counter-offer."""
    flex_request = FlexRequest(**validate(_REQUEST, await body(request)))
    if (key := request.headers.get("Idempotency-Key")) is not None:
        validate(_KEY, {"Idempotency-Key": key})
    return web.json_response(
        (await hub.dispatch.request(flex_request, staff, key)).to_json(), status=201
    )


@routes.get("/requests")
@for_operator(TokenRole.GRID)
async def list_requests(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """List accepted requests."""
    found = await hub.dispatch.page(**query(request, PAGE))
    return web.json_response({"requests": [event.to_json() for event in found]})


@routes.get("/requests/{id}")
@for_operator(TokenRole.GRID)
async def get_request(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Show a request and how many homes have acknowledged it."""
    event = await hub.dispatch.get(path_id(request))
    return web.json_response(event.to_json() | {"delivery": await hub.dispatch.progress(event)})


@routes.delete("/requests/{id}")
@for_operator(TokenRole.GRID)
async def cancel_request(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Call a request off."""
    return web.json_response((await hub.dispatch.cancel(path_id(request), staff)).to_json())

"""The fleet page: its health, its classes and its capacity."""

import voluptuous as vol
from aiohttp import web

from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.core.messages.schema import one_of, record
from thermal_flex_hub.core.model import Direction
from thermal_flex_hub.services.hub import Hub

from ...parsing import query
from .. import charts
from ..guard import page
from ..rendering import render

routes = web.RouteTableDef()

_FORMULAS = (Scheme.INDIVRED, Scheme.COORDRED)
_FORMULA_S = [60.0 * minutes for minutes in (1, 2, 3, 5, 7.5, 10, 12.5, 15, 20, 25, 30, 45, 60)]
PLANNED_S = [60.0 * minutes for minutes in (1, 5, 10, 15, 30, 60)]
_DIRECTION = record({vol.Optional("direction", default="reduce"): one_of(Direction)})
_MOST_EVENTS = 5
_MOST_CLASSES = 12


@routes.get("/")
@page
async def fleet(request: web.Request, hub: Hub) -> web.Response:
    """Show how the fleet stands."""
    present = await hub.fleet.current()
    return render(
        request,
        "fleet.html",
        direction=query(request, _DIRECTION)["direction"],
        homes=await hub.homes.census(),
        absent_after_s=hub.settings.absent_after_s,
        fleet=present,
        baseline_w=present.baseline_w(hub.dispatch.earliest_start(), 60),
        classes=present.classes(_MOST_CLASSES),
        conditions=hub.planner.conditions,
        failing_jobs=sorted(hub.jobs.failing),
        connections=await hub.openadr.connections(),
        coming=await hub.dispatch.upcoming(limit=_MOST_EVENTS),
    )


@routes.get("/capacity")
@page
async def capacity(request: web.Request, hub: Hub) -> web.Response:
    """Give the capacity panel. The planned scheme takes seconds, so it comes when asked for."""
    direction, planned = query(request, _DIRECTION)["direction"], []
    if "planned" in request.query:
        planned = await hub.dispatch.capacity(
            direction=direction, durations_s=PLANNED_S, schemes=[Scheme.PLANNED]
        )
    points = await hub.dispatch.capacity(
        direction=direction, durations_s=_FORMULA_S, schemes=_FORMULAS
    )
    planned_w = {point.duration_s: point.firm_w for point in planned}
    return render(
        request,
        "capacity.html",
        direction=direction,
        start=hub.dispatch.earliest_start(),
        appliances=hub.fleet.appliances,
        planned=bool(planned),
        chart=charts.capacity(points, planned),
        rows=[
            (point, point.firm_w | planned_w.get(point.duration_s, {}))
            for point in points
            if point.duration_s in PLANNED_S
        ],
    )

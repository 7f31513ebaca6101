"""The fleet page: its health, its classes and its capacity."""

from datetime import UTC, datetime
from math import ceil

import voluptuous as vol
from aiohttp import web

from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.core.messages.schema import one_of, record
from thermal_flex_hub.core.model import Direction
from thermal_flex_hub.core.paths import MAX_LEAD_S
from thermal_flex_hub.services.hub import Hub

from ...parsing import query
from .. import charts
from ..guard import page
from ..rendering import render

routes = web.RouteTableDef()

_FORMULAS = (Scheme.INDIVRED, Scheme.COORDRED)
_FORMULA_MINUTES = (1, 2, 3, 5, 7.5, 10, 15, 20, 30, 45, 60, 120, 240)
_FORMULA_S = [60.0 * minutes for minutes in _FORMULA_MINUTES]
PLANNED_S = [60.0 * minutes for minutes in (1, 5, 10, 15, 30, 60, 120, 240)]
_VIEW = record(
    {
        vol.Optional("direction", default="reduce"): one_of(Direction),
        vol.Optional("notice", default=""): vol.In(("", "full")),
    }
)
# A start with notice is on the quarter hour, so that its curve can be kept between visits.
_START_STEP_S = 900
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
        **query(request, _VIEW),
        full_notice_s=MAX_LEAD_S,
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
    view, start, planned = query(request, _VIEW), None, []
    direction, soonest = view["direction"], hub.dispatch.earliest_start()
    if view["notice"]:
        start = _START_STEP_S * ceil((soonest + MAX_LEAD_S) / _START_STEP_S)
    if "planned" in request.query:
        planned = await hub.dispatch.capacity(
            direction=direction, durations_s=PLANNED_S, schemes=[Scheme.PLANNED], start=start
        )
    points = await hub.dispatch.capacity(
        direction=direction, durations_s=_FORMULA_S, schemes=_FORMULAS, start=start
    )
    planned_w = {point.duration_s: point.firm_w for point in planned}
    return render(
        request,
        "capacity.html",
        **view,
        start=start or soonest,
        typed_start=start and f"{datetime.fromtimestamp(start, UTC):%Y-%m-%dT%H:%M}",
        rebound_cap=hub.settings.rebound_cap,
        appliances=hub.fleet.appliances,
        planned=bool(planned),
        chart=charts.capacity(points, planned),
        rows=[
            (point, point.firm_w | planned_w.get(point.duration_s, {}))
            for point in points
            if point.duration_s in PLANNED_S
        ],
    )

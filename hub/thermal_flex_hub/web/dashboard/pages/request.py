"""The request form: its quote, what would work instead of a refusal, and the dispatch."""

import secrets
from dataclasses import dataclass
from math import floor, log10
from typing import Any

from aiohttp import web

from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.errors import ConflictError, InvalidError
from thermal_flex_hub.planning import FlexRequest, Quote, Shortfall
from thermal_flex_hub.services.events.event import quote_json
from thermal_flex_hub.services.hub import Hub

from .. import charts, formats
from ..forms import RequestForm
from ..guard import FORM, page
from ..rendering import SESSION, go, render

routes = web.RouteTableDef()

_SHORTER_MINUTES = (240, 120, 60, 30, 20, 15, 10, 5, 3, 2, 1)
_FORMULAS = (Scheme.INDIVRED, Scheme.COORDRED)
_MAX_KEY = 64
# The maximum moves with every home that comes or goes, so a request for all of it would soon fail.
_HEADROOM = 0.99


@dataclass(frozen=True, slots=True)
class Alternative:
    """A change to the form."""

    text: str
    changes: dict[str, str]
    time: float | None = None


@routes.get("/request")
@page
async def show_form(request: web.Request, hub: Hub) -> web.Response:
    """Show the form. A quote can take seconds, so the page fetches it afterwards."""
    form = RequestForm(request.query)
    return render(request, "request.html", form=form, refusal=None, settings=hub.settings)


@routes.get("/quote")
@page
async def show_quote(request: web.Request, hub: Hub) -> web.Response:
    """Give the quote panel."""
    form = RequestForm(request.query)
    values: dict[str, Any] = {"quote": None, "problem": None, "alternatives": []}
    try:
        wanted = form.request
        quote = None if wanted is None else await hub.dispatch.quote(wanted)
    except (ConflictError, InvalidError) as err:
        values["problem"] = str(err)
        if err.code == "too_soon":
            values["alternatives"] = [Alternative("Start as soon as possible", {"start": ""})]
    else:
        if wanted is not None and quote is not None:
            figures = quote_json(quote)
            values |= {"quote": quote, "figures": figures, "chart": charts.forecast(figures)}
            if not quote.feasible:
                values["alternatives"] = await _alternatives(hub, form, wanted, quote)
    # One key for each quote shown: a second click or a reload cannot sell it twice.
    return render(request, "quote.html", form=form, key=secrets.token_hex(16), **values)


@routes.post("/request")
@page
async def dispatch(request: web.Request, hub: Hub) -> web.Response:
    """Make the request, or show the form again with the reason why not."""
    form = RequestForm(request[FORM])
    key = request[FORM].get("key", "")
    try:
        if (wanted := form.request) is None:
            raise InvalidError("a field is wrong")
        if not (key.isascii() and key.isalnum() and len(key) <= _MAX_KEY):
            raise InvalidError("the request did not come from a quote")
        event = await hub.dispatch.request(wanted, request[SESSION].staff, f"dashboard-{key}")
    except (ConflictError, InvalidError) as err:
        return render(
            request,
            "request.html",
            status=err.status,
            form=form,
            refusal=str(err),
            settings=hub.settings,
        )
    return go(request, f"events/{event.id}")


async def _alternatives(
    hub: Hub, form: RequestForm, wanted: FlexRequest, quote: Quote
) -> list[Alternative]:
    found = []
    if (watts := _HEADROOM * quote.max_firm_w) >= 1:
        step = 10 ** max(0, floor(log10(watts)) - 2)
        watts = step * floor(watts / step)
        text = f"Less power: {formats.power(watts)} for {formats.duration(wanted.duration_s)}"
        found.append(Alternative(text, {"kw": f"{watts / 1000:.10g}"}))
    if shorter := await _shorter(hub, wanted):
        asked = "what there is" if wanted.watts is None else formats.power(wanted.watts)
        text = f"Less time: {asked} for {formats.duration(60 * shorter)}"
        found.append(Alternative(text, {"minutes": str(shorter)}))
    if (later := quote.earliest_start) is not None:
        found.append(Alternative("Later: in full from", {"start": form.spell_start(later)}, later))
    if quote.shortfall is Shortfall.REBOUND_CAP:
        # An empty field would bring the operator's cap back.
        lifted = "" if hub.settings.rebound_cap is None else f"{form.MAX_REBOUND_PERCENT:g}"
        found.append(Alternative("Lift the cap on the rebound", {"rebound": lifted}))
    return found


async def _shorter(hub: Hub, wanted: FlexRequest) -> int | None:
    """Find the longest shorter request that a formula meets, in minutes. Plans take too long."""
    schemes = [scheme for scheme in _FORMULAS if wanted.scheme in (None, scheme)]
    if not schemes:
        return None
    points = await hub.dispatch.capacity(
        direction=wanted.direction,
        durations_s=[60.0 * m for m in _SHORTER_MINUTES if 60 * m < wanted.duration_s],
        schemes=schemes,
        start=wanted.start,
        rebound_cap=wanted.rebound_cap,
    )
    for point in points:
        if _HEADROOM * max(point.firm_w.values()) >= (wanted.watts or 1):
            return round(point.duration_s / 60)
    return None

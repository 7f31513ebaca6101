"""The pages for OpenADR's events and for the audit trail."""

import voluptuous as vol
from aiohttp import web

from thermal_flex_hub.core.messages.schema import integer, one_of, record
from thermal_flex_hub.services.audit import trail
from thermal_flex_hub.services.hub import Hub
from thermal_flex_hub.services.openadr.vtn_event import VtnEventState

from ...parsing import query, spelled
from ..guard import page
from ..rendering import PAGE_ROWS, Paging, render

routes = web.RouteTableDef()

_OPENADR_EVENTS = 20
_STATE = record({vol.Optional("state"): one_of(VtnEventState)})
_BEFORE = record({vol.Optional("before"): spelled(integer(0))})


@routes.get("/openadr")
@page
async def openadr(request: web.Request, hub: Hub) -> web.Response:
    """Show the connections to VTNs, and what became of each of their events."""
    wanted = Paging.wanted(request, _OPENADR_EVENTS)
    state = query(request, _STATE).get("state")
    return render(
        request,
        "openadr.html",
        state=state or "",
        connections=await hub.openadr.connections(),
        events=Paging.of(await hub.openadr.events(state=state, **wanted), **wanted),
    )


@routes.get("/audit")
@page
async def audit(request: web.Request, hub: Hub) -> web.Response:
    """Show who did what."""
    before = query(request, _BEFORE).get("before")
    entries = await trail(hub.db, limit=PAGE_ROWS + 1, before=before)
    return render(
        request,
        "audit.html",
        entries=entries[:PAGE_ROWS],
        more=len(entries) > PAGE_ROWS,
        newest=before is None,
        retention_days=hub.settings.retention_days,
    )

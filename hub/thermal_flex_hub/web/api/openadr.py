"""The routes that show what OpenADR has asked for."""

import voluptuous as vol
from aiohttp import web

from thermal_flex_hub.core.messages.schema import one_of, record
from thermal_flex_hub.services.access import Staff, TokenRole
from thermal_flex_hub.services.hub import Hub
from thermal_flex_hub.services.openadr.vtn_event import VtnEventState

from ..parsing import PAGE_FIELDS, path_id, query
from .auth import for_operator

routes = web.RouteTableDef()

_EVENTS = record(PAGE_FIELDS | {vol.Optional("state"): one_of(VtnEventState)})


@routes.get("/openadr")
@for_operator(TokenRole.MONITOR)
async def overview(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Show the links to the VTNs, and list their events."""
    events = await hub.openadr.events(**query(request, _EVENTS))
    return web.json_response({"connections": await hub.openadr.connections(), "events": events})


@routes.get("/openadr/events/{id}")
@for_operator(TokenRole.MONITOR)
async def get_event(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Show an event, with the VTN's own text."""
    return web.json_response(await hub.openadr.event(path_id(request)))

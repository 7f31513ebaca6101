"""The home pages: listing, showing, revoking and erasing homes."""

import voluptuous as vol
from aiohttp import web

from thermal_flex_hub.core.messages.schema import record
from thermal_flex_hub.services.home_states import MEMBERS, HomeState
from thermal_flex_hub.services.hub import Hub

from ...parsing import path_id, query, text
from ..guard import page
from ..rendering import SESSION, Paging, go, render

routes = web.RouteTableDef()

_STATES = [state.value for state in (*MEMBERS, HomeState.REVOKED)]
_FILTER = record(
    {
        vol.Optional("state", default=""): vol.In(["", *_STATES]),
        vol.Optional("q", default=""): text(200),
    }
)


@routes.get("/homes")
@page
async def list_homes(request: web.Request, hub: Hub) -> web.Response:
    """List homes, newest first, by state and by a part of the label or id."""
    chosen, wanted = query(request, _FILTER), Paging.wanted(request)
    state = HomeState(chosen["state"]) if chosen["state"] else None
    rows = await hub.homes.page(state=state, search=chosen["q"].strip(), **wanted)
    census = await hub.homes.census()
    return render(request, "homes.html", homes=Paging.of(rows, **wanted), census=census, **chosen)


@routes.get("/homes/{id}")
@page
async def show_home(request: web.Request, hub: Hub) -> web.Response:
    """Show a home and what it has on offer."""
    return render(request, "home.html", home=await hub.homes.get(path_id(request)))


@routes.post("/homes/{id}/revoke")
@page
async def revoke_home(request: web.Request, hub: Hub) -> web.Response:
    """Shut a home out."""
    home_id = path_id(request)
    await hub.homes.revoke(home_id, request[SESSION].staff)
    return go(request, f"homes/{home_id}")


@routes.post("/homes/{id}/erase")
@page
async def erase_home(request: web.Request, hub: Hub) -> web.Response:
    """Delete all that is known of a home."""
    await hub.homes.erase(path_id(request), request[SESSION].staff)
    return go(request, "homes", done="erased")

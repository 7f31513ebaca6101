"""The invites page."""

from typing import Any

from aiohttp import web

from thermal_flex_hub.core.model import DAY_S
from thermal_flex_hub.services.access import INVITE_LIFE_S
from thermal_flex_hub.services.hub import Hub

from ...parsing import path_id
from ..forms import Form
from ..guard import FORM, page
from ..rendering import SESSION, Paging, go, render

routes = web.RouteTableDef()

_DEFAULTS = {"label": "", "uses": "1", "days": f"{INVITE_LIFE_S / DAY_S:g}"}


async def _show(
    request: web.Request, hub: Hub, form: Form, made: dict[str, Any] | None = None
) -> web.Response:
    wanted = Paging.wanted(request)
    invites = Paging.of(await hub.access.invites(**wanted), **wanted)
    status = 400 if form.errors else 200
    return render(request, "invites.html", status=status, invites=invites, form=form, made=made)


@routes.get("/invites")
@page
async def list_invites(request: web.Request, hub: Hub) -> web.Response:
    """List invites, with a form for another."""
    return await _show(request, hub, Form({}, _DEFAULTS))


@routes.post("/invites")
@page
async def create_invite(request: web.Request, hub: Hub) -> web.Response:
    """Make an invite. Its code is in this answer only, so there is no redirect."""
    form = Form(request[FORM], _DEFAULTS)
    label = form.line("label", 200)
    uses = form.number("uses", 1, 10**6, whole=True)
    days = form.number("days", 1, 366, whole=True)
    if label is None or uses is None or days is None:
        return await _show(request, hub, form)
    made = await hub.access.create_invite(
        request[SESSION].staff, label=label, uses=int(uses), valid_s=days * DAY_S
    )
    return await _show(request, hub, Form({}, _DEFAULTS), made)


@routes.post("/invites/{id}/revoke")
@page
async def revoke_invite(request: web.Request, hub: Hub) -> web.Response:
    """Stop an invite."""
    await hub.access.revoke_invite(path_id(request), request[SESSION].staff)
    return go(request, "invites", done="revoked")

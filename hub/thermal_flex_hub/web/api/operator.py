"""The routes by which an operator runs the hub."""

import voluptuous as vol
from aiohttp import web

from thermal_flex_hub.core.messages.schema import integer, number, one_of, record, validate
from thermal_flex_hub.core.model import DAY_S
from thermal_flex_hub.services.access import Staff, TokenRole
from thermal_flex_hub.services.audit import trail
from thermal_flex_hub.services.home_states import MEMBERS, HomeState
from thermal_flex_hub.services.hub import Hub

from ..parsing import LIMIT, PAGE, PAGE_FIELDS, body, path_id, query, spelled, text
from .auth import for_operator

routes = web.RouteTableDef()

_INVITE = vol.Schema(
    {"label": text(200), "uses": integer(1, 10**6), "valid_s": number(1, 366 * DAY_S)}
)
_STAFF_ROLES = [role.value for role in TokenRole if role is not TokenRole.HOME]
_TOKEN = vol.Schema(
    {"role": vol.All(vol.In(_STAFF_ROLES), one_of(TokenRole)), "name": text(200, 1)}, required=True
)
_STATES = [state.value for state in (*MEMBERS, HomeState.REVOKED)]
_HOMES = record(PAGE_FIELDS | {vol.Optional("state"): vol.All(vol.In(_STATES), one_of(HomeState))})
_AUDIT = record(LIMIT | {vol.Optional("before"): spelled(integer(0))})
_ERASE = record({vol.Optional("erase"): vol.In(["true", "false"])})


@routes.post("/invites")
@for_operator()
async def create_invite(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Make an invite."""
    invite = await hub.access.create_invite(staff, **validate(_INVITE, await body(request)))
    return web.json_response(invite, status=201)


@routes.get("/invites")
@for_operator()
async def list_invites(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """List invites."""
    return web.json_response({"invites": await hub.access.invites(**query(request, PAGE))})


@routes.delete("/invites/{id}")
@for_operator()
async def revoke_invite(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Revoke an invite."""
    await hub.access.revoke_invite(path_id(request), staff)
    return web.Response(status=204)


@routes.post("/tokens")
@for_operator()
async def create_token(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Make a token."""
    token = await hub.access.create_token(**validate(_TOKEN, await body(request)), actor=staff)
    return web.json_response(token, status=201)


@routes.get("/tokens")
@for_operator()
async def list_tokens(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """List tokens."""
    return web.json_response({"tokens": await hub.access.tokens(**query(request, PAGE))})


@routes.delete("/tokens/{id}")
@for_operator()
async def revoke_token(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Revoke a token."""
    await hub.access.revoke_token(path_id(request), staff)
    return web.Response(status=204)


@routes.get("/homes")
@for_operator()
async def list_homes(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """List homes."""
    return web.json_response({"homes": await hub.homes.page(**query(request, _HOMES))})


@routes.get("/homes/{id}")
@for_operator()
async def get_home(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Show a home and its offer."""
    return web.json_response(await hub.homes.get(path_id(request)))


@routes.delete("/homes/{id}")
@for_operator()
async def revoke_home(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Revoke a home, or erase it."""
    erase = query(request, _ERASE).get("erase") == "true"
    await (hub.homes.erase if erase else hub.homes.revoke)(path_id(request), staff)
    return web.Response(status=204)


@routes.get("/keys")
@for_operator()
async def list_keys(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """List the public keys."""
    return web.json_response({"keys": await hub.keys.history()})


@routes.post("/keys")
@for_operator()
async def rotate_key(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Replace the signing key."""
    return web.json_response(await hub.keys.rotate(staff), status=201)


@routes.get("/audit")
@for_operator()
async def read_audit(request: web.Request, hub: Hub, staff: Staff) -> web.Response:
    """Read the audit trail."""
    return web.json_response({"entries": await trail(hub.db, **query(request, _AUDIT))})

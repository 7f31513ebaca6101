"""The login page, and logging out."""

import re

from aiohttp import web

from thermal_flex_hub.services import sessions
from thermal_flex_hub.services.access import TokenRole
from thermal_flex_hub.services.hub import Hub

from ...context import LIMITS
from ..guard import COOKIE, FORM, page
from ..rendering import SESSION, go, render

routes = web.RouteTableDef()

_OWN_PAGE = re.compile(r"[\w-]+(/[\w-]+)*(\.csv)?(\?[\w=&%.+:-]*)?", re.ASCII)


def _destination(wanted: str) -> str:
    return wanted if _OWN_PAGE.fullmatch(wanted) else ""


def _set_cookie(request: web.Request, response: web.Response, secret: str) -> None:
    # Anyone's word is taken for HTTPS, since it only makes the cookie stricter.
    claims = (request.headers.get(name, "") for name in ("Origin", "X-Forwarded-Proto"))
    response.set_cookie(
        COOKIE,
        secret,
        max_age=int(sessions.SESSION_LIFE_S) if secret else 0,
        path="",  # The browser then takes the dashboard's folder, wherever a proxy has put it.
        secure=request.secure or any(claim.lower().startswith("https") for claim in claims),
        httponly=True,
        samesite="Lax",
    )


@routes.get("/login", name="login")
async def show_login(request: web.Request) -> web.Response:
    """Ask for the token."""
    wanted = _destination(request.query.get("next", ""))
    return render(request, "login.html", next=wanted, error=None)


@routes.post("/login", name="login")
@page
async def log_in(request: web.Request, hub: Hub) -> web.Response:
    """Trade an operator's token for a session."""
    form, limits = request[FORM], request.config_dict[LIMITS]
    wanted = _destination(form.get("next", ""))
    staff = await hub.access.authenticate(form.get("token", "").strip())
    if staff is None:
        limits.bad_tokens.spend(limits.address_of(request))
        error = "This token is unknown or revoked."
    elif staff.role is not TokenRole.OPERATOR:
        error = f"This is a {staff.role} token. The dashboard needs an operator's."
    else:
        limits.staff.spend(staff.id)
        response = go(request, wanted)
        _set_cookie(request, response, (await sessions.begin(hub.db, staff)).secret)
        return response
    return render(request, "login.html", status=403, next=wanted, error=error)


@routes.post("/logout")
@page
async def log_out(request: web.Request, hub: Hub) -> web.Response:
    """End the session."""
    await sessions.end(hub.db, request[SESSION])
    response = go(request, "login", done="logout")
    _set_cookie(request, response, "")
    return response

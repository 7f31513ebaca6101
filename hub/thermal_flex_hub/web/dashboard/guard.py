"""Dashboard middleware: the login, the CSRF check, security headers and the error page."""

import logging
from collections.abc import Awaitable, Callable
from urllib.parse import parse_qsl

from aiohttp import web
from aiohttp.typedefs import Handler

from thermal_flex_hub.core.messages import MessageError
from thermal_flex_hub.errors import ForbiddenError, InvalidError, ServiceError, TooLargeError
from thermal_flex_hub.services import sessions
from thermal_flex_hub.services.hub import Hub

from ..context import HUB, LIMITS
from .rendering import SESSION, go, own_path, render

_LOGGER = logging.getLogger(__name__)

COOKIE = "thermal_flex_session"
MAX_FORM_BYTES = 16 * 1024

# Plotly adds its rules to an empty <style> element by script. The hash is that of no text.
_POLICY = (
    "default-src 'none'; script-src 'self'; img-src 'self'; connect-src 'self'; "
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_OPEN = ("entrance", "login", "asset")
"""The names of the routes that need no login. Any other route needs one."""

Page = Callable[[web.Request, Hub], Awaitable[web.StreamResponse]]
FORM = web.RequestKey("form", dict[str, str])


def page(handler: Page) -> Handler:
    """Hand a handler the hub."""

    async def with_hub(request: web.Request) -> web.StreamResponse:
        return await handler(request, request.config_dict[HUB])

    return with_hub


@web.middleware
async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Admit operators only, and show each refusal as a page."""
    try:
        if (response := await _admit(request)) is None:
            response = await handler(request)
    except ServiceError as err:
        response = _error(request, err.status, str(err))
    except MessageError as err:
        response = _error(request, InvalidError.status, str(err))
    except web.HTTPClientError as err:
        response = _error(request, err.status, "there is no such page")
    except Exception:
        resource = request.match_info.route.resource
        _LOGGER.exception("%s %s failed", request.method, resource and resource.canonical)
        response = _error(request, 500, "the hub failed; its log has the cause")
    response.headers.update(_HEADERS)
    return response


async def _admit(request: web.Request) -> web.StreamResponse | None:
    """Return the way to the login page, or None to go on."""
    posted = request.method == "POST"
    if posted:
        # Browsers say where a form came from. This also covers the login, which has no session.
        if request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
            raise ForbiddenError("the form came from another site")
        request[FORM] = await _read_form(request)
    if request.match_info.route.name in _OPEN:
        return None
    secret = request.cookies.get(COOKIE)
    session = await sessions.find(request.config_dict[HUB].db, secret) if secret else None
    if session is None:
        return go(request, "login", next="" if posted else own_path(request))
    request.config_dict[LIMITS].staff.spend(session.staff.id)
    request[SESSION] = session
    if posted and not session.made(request[FORM].get("csrf", "")):
        raise ForbiddenError("the form is from an earlier login: reload the page and try again")
    return None


async def _read_form(request: web.Request) -> dict[str, str]:
    try:
        data = await request.clone(client_max_size=MAX_FORM_BYTES).read()
    except web.HTTPRequestEntityTooLarge:
        raise TooLargeError(f"the form is larger than {MAX_FORM_BYTES} bytes") from None
    except (OSError, web.RequestPayloadError):
        raise InvalidError("the form did not arrive whole") from None
    return dict(parse_qsl(data.decode(errors="replace"), keep_blank_values=True))


def _error(request: web.Request, status: int, message: str) -> web.Response:
    return render(request, "error.html", status=status, code=status, message=message)

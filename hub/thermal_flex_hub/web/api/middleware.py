"""API middleware: one shape for every error, and a count of every call."""

import logging
import time

from aiohttp import web
from aiohttp.typedefs import Handler

from thermal_flex_hub.core.messages import MessageError
from thermal_flex_hub.errors import InvalidError, ServiceError, UnauthorizedError, UnavailableError
from thermal_flex_hub.store.engine import cause_of

from ..context import HUB

_LOGGER = logging.getLogger(__name__)
_RETRY_S = 5


def _refusal(err: ServiceError) -> web.Response:
    response = web.json_response(
        {"error": err.code, "message": str(err), **err.details}, status=err.status
    )
    if isinstance(err, UnauthorizedError):
        response.headers["WWW-Authenticate"] = "Bearer"
    if err.status in (429, 503):
        response.headers["Retry-After"] = str(err.details.get("retry_after_s", _RETRY_S))
    return response


async def _call(request: web.Request, handler: Handler, route: str) -> web.StreamResponse:
    try:
        return await handler(request)
    except UnavailableError as err:
        _LOGGER.debug("%s: %s (%s)", route, err, cause_of(err.__cause__ or err))
        return _refusal(err)
    except ServiceError as err:
        return _refusal(err)
    except MessageError as err:
        return _refusal(InvalidError(str(err)))
    except web.HTTPException as err:
        if err.status < 400 or not request.path.startswith("/api/"):
            raise
        body = {"error": err.reason.lower().replace(" ", "_"), "message": err.reason.lower()}
        allow = {"Allow": err.headers["Allow"]} if "Allow" in err.headers else None
        return web.json_response(body, status=err.status, headers=allow)
    except Exception:
        _LOGGER.exception("%s %s failed", request.method, route)
        body = {"error": "internal", "message": "the hub failed; its log has the cause"}
        return web.json_response(body, status=500)


@web.middleware
async def answer(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Turn refusals into JSON. Logs and metrics name the route, never the caller's own text."""
    resource = request.match_info.route.resource
    route, method = (resource.canonical, request.method) if resource else ("unknown", "unknown")
    began = time.perf_counter()
    response = await _call(request, handler, route)
    metrics = request.config_dict[HUB].metrics
    metrics.calls.labels(method, route, response.status).inc()
    if not response.prepared:
        metrics.call_seconds.labels(route).observe(time.perf_counter() - began)
        response.headers.setdefault("Cache-Control", "no-store")
        response.headers.setdefault("X-Content-Type-Options", "nosniff")
    return response

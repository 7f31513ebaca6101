"""Template rendering, links and pagination.

Every link is relative, so the pages work under any scheme, host or path that a proxy gives them.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar
from urllib.parse import urlencode

import voluptuous as vol
from aiohttp import web
from jinja2 import Environment, PackageLoader, StrictUndefined

from thermal_flex_hub.core.messages.schema import integer, record
from thermal_flex_hub.services.sessions import Session

from ..context import HUB
from ..parsing import query, spelled
from . import assets, formats

PREFIX = "/dashboard"
PAGE_ROWS = 50
SESSION = web.RequestKey("session", Session)

_Row = TypeVar("_Row")
_OFFSET = record({vol.Optional("offset"): spelled(integer(0))})

_TEMPLATES = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(formats.FILTERS)
_TEMPLATES.globals["asset"] = assets.path_of


def own_path(request: web.Request) -> str:
    """Return the path and query within the dashboard."""
    return request.rel_url.raw_path_qs.removeprefix(PREFIX).removeprefix("/")


def link(request: web.Request, path: str, /, **fields: object) -> str:
    """Return the way from this page to another. Fields that are empty are left out."""
    depth = own_path(request).partition("?")[0].count("/")
    given = {name: value for name, value in fields.items() if value}
    return ("../" * depth or "./") + path + (f"?{urlencode(given)}" if given else "")


def go(request: web.Request, path: str, /, **fields: object) -> web.Response:
    """Send the browser to another page."""
    return web.Response(status=303, headers={"Location": link(request, path, **fields)})


def render(
    request: web.Request, template: str, /, *, status: int = 200, **values: Any
) -> web.Response:
    """Fill in a template."""
    text = _TEMPLATES.get_template(template).render(
        values,
        hub_name=request.config_dict[HUB].settings.name,
        session=request.get(SESSION),
        done=request.query.get("done"),
        now=time.time(),
        link=lambda path, /, **fields: link(request, path, **fields),
    )
    return web.Response(text=text, status=status, content_type="text/html")


@dataclass(frozen=True, slots=True)
class Paging(Generic[_Row]):
    """One page of a list."""

    rows: Sequence[_Row]
    offset: int
    more: bool
    size: int = PAGE_ROWS

    @staticmethod
    def wanted(request: web.Request, size: int = PAGE_ROWS) -> dict[str, Any]:
        """Return the `limit` and `offset` to fetch: one row more tells whether a page follows."""
        return {"limit": size + 1, "offset": query(request, _OFFSET).get("offset", 0)}

    @classmethod
    def of(cls, rows: Sequence[_Row], *, limit: int, offset: int) -> Self:
        """Take what was fetched as `wanted`."""
        return cls(rows[: limit - 1], offset, len(rows) >= limit, limit - 1)

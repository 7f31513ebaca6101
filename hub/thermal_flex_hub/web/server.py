"""The HTTP server: serving a hub on a port."""

import logging
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from aiohttp import web
from aiohttp.http import HttpProcessingError
from yarl import URL

from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.services.hub import Hub
from thermal_flex_hub.settings import HubSettings

from .app import create_app
from .context import HUB

BACKLOG = 4096
"""After a restart every streaming home comes back within seconds."""

_LOGGER = logging.getLogger(__name__)
# aiohttp logs the line of a call that it cannot parse, and that line may be a token's.
_LOGGER.addFilter(
    lambda entry: not (entry.exc_info and isinstance(entry.exc_info[1], HttpProcessingError))
)


@dataclass(frozen=True, slots=True)
class Server:
    """A hub that is listening."""

    hub: Hub
    url: str
    """Where this machine reaches it."""


@asynccontextmanager
async def serving(settings: HubSettings) -> AsyncIterator[Server]:
    """Run a hub until the block ends."""
    # Bind first: a first start that failed later would take its tokens with it, unshown.
    with _bind(settings.host, settings.port) as listener:
        app = create_app(settings)
        runner = web.AppRunner(app, access_log=None, logger=_LOGGER, shutdown_timeout=5)
        await runner.setup()
        try:
            host, port = listener.getsockname()[:2]
            await web.SockSite(runner, listener, backlog=BACKLOG).start()
            host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
            yield Server(app[HUB], str(URL.build(scheme="http", host=host, port=port)))
        finally:
            await runner.cleanup()


def _bind(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port),
            family=socket.AF_INET6 if ":" in host else socket.AF_INET,
            dualstack_ipv6=host == "::" and socket.has_dualstack_ipv6(),
        )
    except (OSError, TypeError) as err:
        cause = (getattr(err, "strerror", None) or str(err)).partition(" (while")[0]
        raise ThermalFlexError(f"cannot listen on {host} port {port}: {cause}") from err

"""The web application."""

from collections.abc import AsyncIterator

from aiohttp import web

from .api import HUB, add_api
from .dashboard import add_dashboard
from .hub import Hub
from .settings import Settings


def create_app(settings: Settings) -> web.Application:
    """Build a hub's application. The hub is `app[HUB]`, and runs for as long as it does."""
    app = web.Application()
    app[HUB] = Hub(settings)
    app.cleanup_ctx.append(_run_hub)
    app.on_shutdown.append(_close_streams)
    add_api(app)
    add_dashboard(app)
    return app


async def _run_hub(app: web.Application) -> AsyncIterator[None]:
    async with app[HUB].running():
        yield


async def _close_streams(app: web.Application) -> None:
    await app[HUB].streams.close()

"""The aiohttp application factory."""

from collections.abc import AsyncIterator

from aiohttp import web

from thermal_flex_hub.services.hub import Hub
from thermal_flex_hub.settings import HubSettings

from .api import add_api
from .context import HUB
from .dashboard import add_dashboard


def create_app(settings: HubSettings) -> web.Application:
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

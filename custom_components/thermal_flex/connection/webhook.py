"""The webhook for the hub's messages, and the addresses at which it can be reached."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from aiohttp import ClientError, web
from homeassistant.components import webhook
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers.network import NoURLAvailableError, get_url

from ..const import DOMAIN, LOGGER, NAME
from ..core.messages import MAX_MESSAGE_BYTES, MessageError, Refusal

type Handler = Callable[[str], Awaitable[dict[str, Any]]]


@callback
def async_register(hass: HomeAssistant, webhook_id: str, handler: Handler) -> CALLBACK_TYPE:
    """Answer each signed message with what `handler` returns."""

    async def handle(hass: HomeAssistant, webhook_id: str, request: web.Request) -> web.Response:
        try:
            return web.json_response(await handler(await _async_read(request)))
        except MessageError as err:
            # Anyone who learns the address can post here, so refusals stay out of the log.
            LOGGER.debug("Refused a message on the webhook: %s", err)
            body = {"error": err.refusal.value, "message": str(err)}
            return web.json_response(body, status=HTTPStatus.BAD_REQUEST)

    webhook.async_register(hass, DOMAIN, NAME, webhook_id, handle, allowed_methods=["POST"])
    return lambda: webhook.async_unregister(hass, webhook_id)


async def _async_read(request: web.Request) -> str:
    # A cloudhook's request has no read(), and makes a new stream each time that it is asked.
    stream, body = request.content, b""
    with suppress(ClientError, ConnectionError):
        while chunk := await stream.read(MAX_MESSAGE_BYTES + 1 - len(body)):
            body += chunk
    if len(body) > MAX_MESSAGE_BYTES:
        raise MessageError(f"larger than {MAX_MESSAGE_BYTES} bytes", Refusal.TOO_LARGE)
    return body.decode("ascii", "replace").strip()


def external_url(hass: HomeAssistant, webhook_id: str) -> str | None:
    """Return the webhook's address under the owner's external URL, if there is one."""
    try:
        base = get_url(hass, allow_internal=False, allow_cloud=False)
    except NoURLAvailableError:
        return None
    return base + webhook.async_generate_path(webhook_id)


# The cloud component takes seconds to import, so it is touched only where it is already loaded.


async def async_cloudhook_url(hass: HomeAssistant, webhook_id: str) -> str | None:
    """Return the webhook's address at Home Assistant Cloud, while that is connected."""
    if "cloud" not in hass.config.components:
        return None
    from homeassistant.components import cloud

    if not (cloud.async_active_subscription(hass) and cloud.async_is_connected(hass)):
        return None
    try:
        return await cloud.async_get_or_create_cloudhook(hass, webhook_id)
    except Exception as err:  # The cloud library's errors share no base class with aiohttp's.
        LOGGER.debug("No cloudhook: %s", err)
        return None


@callback
def async_on_cloud_change(hass: HomeAssistant, action: Callable[[], None]) -> CALLBACK_TYPE:
    """Call back when Home Assistant Cloud connects or disconnects."""
    if "cloud" not in hass.config.components:
        return lambda: None
    from homeassistant.components import cloud

    return cloud.async_listen_connection_change(hass, callback(lambda state: action()))


async def async_delete_cloudhook(hass: HomeAssistant, webhook_id: str) -> None:
    """Give a cloudhook back, if there is one."""
    if "cloud" in hass.config.components:
        from homeassistant.components import cloud

        with suppress(cloud.CloudNotAvailable, ValueError):
            await cloud.async_delete_cloudhook(hass, webhook_id)

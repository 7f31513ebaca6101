"""The config flow, which joins a hub."""

from collections.abc import Awaitable, Mapping
from http import HTTPStatus
from typing import Any, override

import probatio
from homeassistant.components import webhook
from homeassistant.config_entries import (
    SOURCE_USER,
    ConfigEntry,
    ConfigFlow,
    ConfigFlowResult,
    ConfigSubentryFlow,
    FlowType,
    SubentryFlowContext,
)
from homeassistant.const import CONF_TOKEN, CONF_URL, CONF_WEBHOOK_ID
from homeassistant.core import callback
from homeassistant.helpers.aiohttp_client import async_get_clientsession
from homeassistant.helpers.selector import TextSelector, TextSelectorConfig, TextSelectorType
from yarl import URL

from .connection import HubClient, HubError, HubRefusedError, NotAHubError, RevokedError
from .connection.client import Enrolment
from .const import (
    CONF_HOME_ID,
    CONF_INVITE_CODE,
    CONF_PUBLIC_KEY,
    DOMAIN,
    LOGGER,
    NAME,
    SUBENTRY_APPLIANCE,
)
from .flows import ApplianceFlow

_URL = {probatio.Required(CONF_URL): TextSelector(TextSelectorConfig(type=TextSelectorType.URL))}
_INVITE = {probatio.Required(CONF_INVITE_CODE): TextSelector()}
# hassfest allows no URL in a translation.
_PLACEHOLDERS = {"example_url": "https://hub.example.com"}


class ThermalFlexConfigFlow(ConfigFlow, domain=DOMAIN):
    """One hub for each home, so that no watt is offered twice."""

    VERSION = 1

    def __init__(self) -> None:
        self._errors: dict[str, str] = {}

    @classmethod
    @callback
    @override
    def async_get_supported_subentry_types(
        cls, config_entry: ConfigEntry
    ) -> dict[str, type[ConfigSubentryFlow]]:
        return {SUBENTRY_APPLIANCE: ApplianceFlow}

    @override
    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Ask for the hub's address and an invite."""
        if (
            user_input is not None
            and (url := self._hub_url(user_input[CONF_URL]))
            and (enrolment := await self._async_enrol(url, user_input))
        ):
            data = {CONF_URL: url, CONF_WEBHOOK_ID: webhook.async_generate_id()}
            return self.async_create_entry(
                title=enrolment.hub_name or NAME, data=data | _account(enrolment)
            )
        return self._form("user", _URL | _INVITE, user_input)

    @override
    async def async_on_create_entry(self, result: ConfigFlowResult) -> ConfigFlowResult:
        """Go straight on to the first appliance."""
        flow = await self.hass.config_entries.subentries.async_init(
            (result["result"].entry_id, SUBENTRY_APPLIANCE),
            context=SubentryFlowContext(source=SOURCE_USER),
        )
        result["next_flow"] = (FlowType.CONFIG_SUBENTRIES_FLOW, flow["flow_id"])
        return result

    async def async_step_reauth(self, entry_data: Mapping[str, Any]) -> ConfigFlowResult:
        """Start again after the hub has revoked the home."""
        return await self.async_step_reauth_confirm()

    async def async_step_reauth_confirm(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Ask for a new invite. Appliances and their models are kept."""
        entry = self._get_reauth_entry()
        if user_input is not None and (
            enrolment := await self._async_enrol(entry.data[CONF_URL], user_input)
        ):
            return self.async_update_and_abort(entry, data_updates=_account(enrolment))
        return self._form("reauth_confirm", _INVITE, user_input)

    async def async_step_reconfigure(
        self, user_input: dict[str, Any] | None = None
    ) -> ConfigFlowResult:
        """Follow the same hub to a new address."""
        entry = self._get_reconfigure_entry()
        if user_input is not None and (url := self._hub_url(user_input[CONF_URL])):
            client = HubClient(async_get_clientsession(self.hass), url, entry.data[CONF_TOKEN])
            if await self._async_try(client.heartbeat()):
                return self.async_update_and_abort(entry, data_updates={CONF_URL: url})
        return self._form("reconfigure", _URL, user_input or {CONF_URL: entry.data[CONF_URL]})

    def _form(
        self, step_id: str, fields: dict[Any, Any], values: Mapping[str, Any] | None
    ) -> ConfigFlowResult:
        errors, self._errors = self._errors, {}
        schema = self.add_suggested_values_to_schema(probatio.Schema(fields), values)
        return self.async_show_form(
            step_id=step_id,
            data_schema=schema,
            errors=errors,
            description_placeholders=dict(_PLACEHOLDERS),
        )

    def _hub_url(self, typed: str) -> str | None:
        typed = typed.strip()
        try:
            url = URL(typed if "://" in typed else f"https://{typed}")
            if url.scheme in ("http", "https") and url.host and url.user is None:
                bare = url.with_query(None).with_fragment(None)
                return str(bare).rstrip("/").removesuffix("/api/v1")
        except ValueError:
            pass
        self._errors[CONF_URL] = "invalid_url"
        return None

    async def _async_enrol(self, url: str, user_input: Mapping[str, Any]) -> Enrolment | None:
        client = HubClient(async_get_clientsession(self.hass), url)
        return await self._async_try(client.enrol(user_input[CONF_INVITE_CODE].strip()))

    async def _async_try[T](self, request: Awaitable[T]) -> T | None:
        try:
            return await request
        except HubError as err:
            LOGGER.debug("The hub did not accept: %s", err)
            self._errors["base"] = _error_key(err)
            return None


def _account(enrolment: Enrolment) -> dict[str, str]:
    return {
        CONF_HOME_ID: enrolment.home_id,
        CONF_TOKEN: enrolment.token,
        CONF_PUBLIC_KEY: enrolment.public_key,
    }


def _error_key(err: HubError) -> str:
    match err:
        case RevokedError():
            return "other_hub"
        case NotAHubError() | HubRefusedError(status=HTTPStatus.NOT_FOUND):
            return "not_a_hub"
        case HubRefusedError(status=HTTPStatus.TOO_MANY_REQUESTS):
            return "too_many_attempts"
        case HubRefusedError(code="invalid_invite"):
            return "invalid_invite"
        case HubRefusedError():
            return "refused"
    return "cannot_connect"

"""Simulated appliances for the demo and the end-to-end tests. Not for a real home."""

import time

from homeassistant.components import brands
from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, SupportsResponse

from .backfill import backfill
from .home import DOMAIN, Home, HomeEntry
from .plant import Plant
from .probe import Probe

PLATFORMS = [Platform.SENSOR, Platform.SWITCH, Platform.WATER_HEATER, Platform.CLIMATE]


async def async_setup_entry(hass: HomeAssistant, entry: HomeEntry) -> bool:
    """Bring back the appliances of earlier starts, and offer the harness its actions."""
    # Home Assistant fetches logos from the internet as pages show them, and has no setting for it.
    vars(brands)["BRANDS_CDN_URL"] = f"{hass.config.internal_url}/api/no-logos"

    home = entry.runtime_data = await hass.async_add_executor_job(Home, hass)
    await hass.config_entries.async_forward_entry_setups(entry, PLATFORMS)
    if not await hass.async_add_executor_job(home.held_back.exists):
        home.bring_back()
    probe = Probe(hass)

    async def add(call: ServiceCall) -> None:
        plant = Plant(**call.data["plant"])
        await backfill(hass, plant, call.data["history"])
        home.add(plant)

    async def cue(call: ServiceCall) -> None:
        appliance = home.appliances[call.data["name"]]
        hass.loop.call_later(call.data["at"] - time.time(), appliance.change, _end_phase)

    async def hold_back(call: ServiceCall) -> None:
        await hass.async_add_executor_job(home.held_back.touch)

    async def bring_back(call: ServiceCall) -> None:
        await hass.async_add_executor_job(home.held_back.unlink)
        home.bring_back()

    async def measure(call: ServiceCall) -> ServiceResponse:
        return probe.take()

    for action in (add, cue, hold_back, bring_back):
        hass.services.async_register(DOMAIN, action.__name__, action)
    hass.services.async_register(
        DOMAIN, "measure", measure, supports_response=SupportsResponse.ONLY
    )
    return True


def _end_phase(plant: Plant) -> None:
    plant.celsius = plant.turning_c

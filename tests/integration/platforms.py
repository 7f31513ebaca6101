"""Adds an entity as its own integration would: under its platform's name, beside its actions."""

from importlib import import_module
from unittest.mock import MagicMock

from homeassistant.helpers import entity_platform
from pytest_homeassistant_custom_component.common import MockEntityPlatform

BASES = {"climate", "switch", "water_heater"}


def integration_of(device):
    """The integration of Home Assistant whose entity class this is, if any."""
    for cls in type(device).__mro__:
        match cls.__module__.split("."):
            case ["homeassistant", "components", name, *_] if name not in BASES:
                return name
    return None


async def add_entity(hass, device):
    if (name := integration_of(device)) is None:
        await hass.data["entity_components"][device.domain].async_add_entities([device])
        return
    module = import_module(f"homeassistant.components.{name}.{device.domain}")
    platform = MockEntityPlatform(hass, domain=device.domain, platform_name=name, platform=module)
    platform.async_prepare()
    await register_actions(hass, name, module, platform, device)
    await platform.async_add_entities([device])


async def register_actions(hass, name, module, platform, device):
    """Run the integration's own set-up on an account with no devices."""
    if name == "ecobee":
        from homeassistant.components.ecobee import services

        services.async_setup_services(hass)
        services._async_get_thermostats(hass).append(device)
    elif name == "tado":
        entity_platform.current_platform.set(platform)
        await module.async_setup_entry(hass, MagicMock(), lambda *args: None)

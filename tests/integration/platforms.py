"""Adds an entity as its own integration would: under its platform's name, beside its actions."""

import inspect
from importlib import import_module
from importlib.util import find_spec
from unittest.mock import MagicMock, Mock, patch

from homeassistant.const import Platform
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_platform
from homeassistant.setup import async_setup_component
from pytest_homeassistant_custom_component.common import MockConfigEntry, MockEntityPlatform

# These have no state until their first poll.
POLLED_FIRST = {"hive", "vicare"}


def integration_of(device):
    """The integration of Home Assistant whose entity class this is, if any."""
    for cls in type(device).__mro__:
        match cls.__module__.split("."):
            case ["homeassistant", "components", name, *_] if name not in Platform:
                return name
    return None


def config_entry(hass, name):
    """The integration's entry, which is made if the test has made none."""
    if not hass.config_entries.async_entries(name):
        MockConfigEntry(domain=name).add_to_hass(hass)
    return hass.config_entries.async_entries(name)[0]


async def add_entity(hass, device):
    assert await async_setup_component(hass, device.domain, {})
    component = hass.data["entity_components"][device.domain]
    if (name := integration_of(device)) is None:
        await component.async_add_entities([device])
        return
    module = import_module(f"homeassistant.components.{name}.{device.domain}")
    platform = MockEntityPlatform(
        hass,
        domain=device.domain,
        platform_name=name,
        platform=module,
        scan_interval=getattr(module, "SCAN_INTERVAL", component.scan_interval),
    )
    platform.config_entry = config_entry(hass, name)
    platform.async_prepare()
    await register_actions(hass, name, module, platform, device)
    with patch.object(dr.DeviceRegistry, "async_get_or_create", _register_device):
        await platform.async_add_entities([device], update_before_add=name in POLLED_FIRST)
    assert hass.states.get(device.entity_id or ""), f"{name} did not add its entity"


def _register_device(registry, _register=dr.DeviceRegistry.async_get_or_create, **info):
    """Leave out what a mock cloud has left blank, and a hub that the test has not made."""
    info = {key: value for key, value in info.items() if not isinstance(value, Mock)}
    if registry.async_get(info.get("via_device_id") or "") is None:
        info.pop("via_device_id", None)
    for key in info.keys() & {"identifiers", "connections"}:
        info[key] = {(kind, str(value)) for kind, value in info[key]}
    return _register(registry, **info)


async def register_actions(hass, name, module, platform, device):
    """Run the integration's own set-up on an account with no devices.

    An action that the test has registered itself is left in place.
    """
    own = hass.services.async_services_for_domain(name)
    path = f"homeassistant.components.{name}.services"
    services = import_module(path) if find_spec(path) else None
    if set_up := getattr(services, "async_setup_services", None):
        if name == "evohome":
            set_up(hass, device.coordinator)
        elif name != "ecobee" or "thermostats" not in hass.data.get(name, {}):
            set_up(hass)
    if name == "ecobee":
        services._async_get_thermostats(hass).append(device)
    if "async_register_entity_service" in inspect.getsource(module):
        token = entity_platform.current_platform.set(platform)
        await module.async_setup_entry(hass, MagicMock(), lambda *args: None)
        entity_platform.current_platform.reset(token)
    for action, service in own.items():
        hass.services.async_register(
            name, action, service.job.target, service.schema, service.supports_response
        )

"""Call quotas: how many steps one hold may take on a thermostat."""

from homeassistant.core import HomeAssistant
from homeassistant.helpers import entity_registry as er
from homeassistant.loader import IntegrationNotLoaded, async_get_loaded_integration

from .vendors import VENDORS

# More would hardly smooth a fleet's load, since each home takes its steps at other times.
LOCAL_STEPS = 4
# Each step is a call on the way out and one on the way back, and clouds count calls.
CLOUD_STEPS = 2
# The table goes before a manifest: Overkiz calls itself local, but mostly works through its cloud.
_CLOUDS = {integration for integration, _ in VENDORS} - {"daikin", "fritzbox", "homekit_controller"}


def max_steps(hass: HomeAssistant, entity_id: str) -> int:
    """Return how many setpoints of ours one hold may use."""
    entry = er.async_get(hass).async_get(entity_id)
    return CLOUD_STEPS if entry is not None and _is_cloud(hass, entry.platform) else LOCAL_STEPS


def _is_cloud(hass: HomeAssistant, integration: str) -> bool:
    if integration in _CLOUDS:
        return True
    try:
        return (async_get_loaded_integration(hass, integration).iot_class or "").startswith("cloud")
    except IntegrationNotLoaded:
        return False

"""One entry, so that the appliances can be devices."""

from typing import Any

from homeassistant.config_entries import ConfigFlow, ConfigFlowResult

from .home import DOMAIN


class SimulatedHomeFlow(ConfigFlow, domain=DOMAIN):
    """There is nothing to ask."""

    async def async_step_user(self, user_input: dict[str, Any] | None = None) -> ConfigFlowResult:
        """Create the entry."""
        return self.async_create_entry(title="Simulated home", data={})

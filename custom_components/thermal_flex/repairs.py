"""Repairs that the owner confirms."""

from collections.abc import Callable
from typing import Any, override

from homeassistant.components.repairs import ConfirmRepairFlow, RepairsFlow, RepairsFlowResult
from homeassistant.core import HomeAssistant

from .control import DRIVERS, Driver

# By the key in an issue's data that names the controlled entity.
_FIXES: dict[str, Callable[[Driver], None]] = {
    "control": Driver.hand_over,
    "reinstate": Driver.reinstate,
}


class DriverRepairFlow(ConfirmRepairFlow):
    """Does one thing to an entity's driver once the owner confirms."""

    def __init__(self, control: str, fix: Callable[[Driver], None]) -> None:
        self._control = control
        self._fix = fix

    @override
    async def async_step_confirm(
        self, user_input: dict[str, str] | None = None
    ) -> RepairsFlowResult:
        registry = self.hass.data.get(DRIVERS)
        if user_input is not None and registry and (driver := registry.drivers.get(self._control)):
            self._fix(driver)
        return await super().async_step_confirm(user_input)


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any] | None
) -> RepairsFlow:
    """Return the flow for an issue."""
    for key, fix in _FIXES.items():
        if data and key in data:
            return DriverRepairFlow(data[key], fix)
    return ConfirmRepairFlow()

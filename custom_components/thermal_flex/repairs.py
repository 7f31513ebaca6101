"""Repairs that the owner confirms."""

from typing import Any, override

from homeassistant.components.repairs import ConfirmRepairFlow, RepairsFlow, RepairsFlowResult
from homeassistant.core import HomeAssistant

from .safety import KEEPER


class HandOverFlow(ConfirmRepairFlow):
    """Ends the retries of a release that can never be verified, as when the plug is gone."""

    def __init__(self, control: str) -> None:
        self._control = control

    @override
    async def async_step_confirm(
        self, user_input: dict[str, str] | None = None
    ) -> RepairsFlowResult:
        keeper = self.hass.data.get(KEEPER)
        if user_input is not None and keeper and (driver := keeper.drivers.get(self._control)):
            driver.hand_over()
        return await super().async_step_confirm(user_input)


async def async_create_fix_flow(
    hass: HomeAssistant, issue_id: str, data: dict[str, Any] | None
) -> RepairsFlow:
    """Return the flow for an issue."""
    return HandOverFlow(data["control"]) if data else ConfirmRepairFlow()

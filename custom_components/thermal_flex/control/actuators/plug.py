"""A plug or relay, which pauses an appliance by cutting its power."""

import asyncio
from collections.abc import Mapping
from math import ceil
from typing import Any, override

from homeassistant.const import SERVICE_TOGGLE, SERVICE_TURN_OFF, SERVICE_TURN_ON, STATE_OFF
from homeassistant.core import State, split_entity_id
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er

from ...const import DOMAIN
from ...core.device import Change, DeviceState, ForeignCall, PowerCut
from ...core.model import Direction
from .base import Actuator, Goal
from .vendors import Action

SCRIPT_ECHO_S = 1.0


class Plug(Actuator):
    """Off is paused and on is released."""

    @override
    def can_hold(self, goal: Goal) -> bool:
        return goal.direction is Direction.REDUCE

    @override
    def prepare(self, event_id: str, goal: Goal) -> Change:
        return PowerCut(event_id=event_id, direction=goal.direction, kind=self.kind)

    @override
    async def async_apply(self, undo: Change, goal: Goal, until: float) -> None:
        if (script := goal.config.options.timer_script) is not None:
            # Some plugs set their timer in the command that switches them off, and drop it at the
            # next command.
            if (await self._async_set_timer(script, until)).get("switched_off") is True:
                return
            if undo.shown_at is None:
                await asyncio.sleep(SCRIPT_ECHO_S)
        if undo.shown_at is None:
            await self._async_call(Action(self.domain, SERVICE_TURN_OFF, {}), holds=True)

    @override
    async def async_release(self, undo: Change) -> None:
        await self._async_call(Action(self.domain, SERVICE_TURN_ON, {}))

    async def _async_set_timer(self, script: str, until: float) -> Mapping[str, Any]:
        """Run the owner's script as its own action, which waits for it and passes on errors."""
        if entry := er.async_get(self.hass).async_get(script):
            service = entry.unique_id
        elif "." in script:
            service = split_entity_id(script)[1]
        else:
            raise HomeAssistantError(translation_domain=DOMAIN, translation_key="script_missing")
        action = Action("script", service, {"duration": ceil(until - self._clock.now())})
        return await self._async_call(action, holds=True, respond=True)

    @override
    def _describe(self, state: State) -> DeviceState:
        off = state.state == STATE_OFF
        return DeviceState(off=off, in_service=not off)

    @override
    def _interpret(self, service: str, data: Mapping[str, Any]) -> ForeignCall:
        is_off = (state := self.state) is not None and state.off
        wanted = {SERVICE_TURN_OFF: True, SERVICE_TURN_ON: False, SERVICE_TOGGLE: not is_off}
        return ForeignCall(off=wanted.get(service))

"""A plug or relay, which pauses an appliance by cutting its power."""

import asyncio
from collections.abc import Mapping
from math import ceil
from typing import Any, override

from homeassistant.const import (
    ATTR_ENTITY_ID,
    SERVICE_TOGGLE,
    SERVICE_TURN_OFF,
    SERVICE_TURN_ON,
    STATE_OFF,
)
from homeassistant.core import State, callback, split_entity_id
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import entity_registry as er

from ..const import DOMAIN
from ..core.controller import Control
from ..core.model import Direction
from ..tracked import is_known
from .base import Actuator, Goal, Undo

SCRIPT_ECHO_S = 1.0


class Plug(Actuator):
    """Off is paused and on is released."""

    _is_off = False

    @override
    def can_hold(self, goal: Goal) -> bool:
        return goal.direction is Direction.REDUCE

    @override
    def prepare(self, event_id: str, goal: Goal) -> Undo:
        return Undo(event_id=event_id, direction=goal.direction, kind=self.kind)

    @override
    async def async_apply(self, undo: Undo, goal: Goal, until: float) -> None:
        if (script := goal.config.choices.timer_script) is not None:
            await self._async_set_timer(script, until)
            # Some plugs set their timer in the command that switches them off, and drop it at the
            # next command.
            if not undo.shown:
                await asyncio.sleep(SCRIPT_ECHO_S)
        if not undo.shown:
            await self._async_call(SERVICE_TURN_OFF)

    @override
    async def async_release(self, undo: Undo) -> None:
        await self._async_call(SERVICE_TURN_ON)

    async def _async_set_timer(self, script: str, until: float) -> None:
        """Run the owner's script as its own action, which waits for it and passes on errors."""
        if entry := er.async_get(self.hass).async_get(script):
            service = entry.unique_id
        elif "." in script:
            service = split_entity_id(script)[1]
        else:
            raise HomeAssistantError(translation_domain=DOMAIN, translation_key="script_missing")
        data = {"duration": ceil(until - self._clock.now()), ATTR_ENTITY_ID: self.entity.entity_id}
        await self.hass.services.async_call(
            "script", service, data, blocking=True, context=self._new_context()
        )

    @callback
    @override
    def _state_changed(self, state: State | None) -> None:
        if state is not None and is_known(state):
            was_off, self._is_off = self._is_off, state.state == STATE_OFF
            if was_off and not self._is_off and self.undo is not None:
                # Their switch-off is over, and a command of ours may still be on its way.
                self.undo.taken = False
        super()._state_changed(state)

    @override
    def _during_hold(self, state: State, undo: Undo) -> Control | None:
        return Control.HELD if state.state == STATE_OFF else None

    @override
    def _is_stray(self, state: State, undo: Undo, now: float) -> bool:
        return state.state == STATE_OFF

    @override
    def _heard(self, service: str, data: Mapping[str, Any]) -> None:
        # A call to switch it on is believed only when it shows: it may fail where ours would not.
        state = self.entity.state
        is_off = state is not None and state.state == STATE_OFF
        if service == SERVICE_TURN_OFF or (service == SERVICE_TOGGLE and not is_off):
            self._asked_at = self._clock.now()
            if self.undo is not None and self.undo.lingers_until is not None:
                self.undo = None
            elif self.undo is not None:
                self.undo.taken = True

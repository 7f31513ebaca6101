"""A climate or water_heater entity, which is held by moving its setpoint.

It is never switched off, so it goes on regulating whatever happens to Home Assistant.
"""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import replace
from datetime import timedelta
from math import ceil, inf
from typing import Any, override

from homeassistant.const import (
    STATE_OFF,
    Platform,
)
from homeassistant.core import State
from homeassistant.helpers.entity_component import DATA_INSTANCES, async_update_entity

from ...const import DOMAIN
from ...core.controller import Control
from ...core.device import Change, DeviceState, ForeignCall, SetpointChange
from ...core.learning import to_celsius
from ...core.model import HOUR_S, MINUTE_S, Direction
from . import readings, setpoint_move
from .base import Actuator, Goal, SetpointGrid
from .quota import max_steps
from .readings import SETPOINT_HIGH, SETPOINT_LOW
from .thermostat_calls import interpret
from .vendors import Action, Move

# The device's own timer is the fallback, so it runs out just after our release is due.
_TIMER_SLACK_MINUTES = 1
# A poll counts against a cloud's quota, so only an old state earns one, and retries share it.
_FRESH_S = 60.0
_REFRESH_EVERY_S = HOUR_S
# A release goes ahead without it after this, which leaves time for both when Home Assistant stops.
_REFRESH_TIMEOUT_S = 5.0
# Home Assistant's coordinators put off a second refresh by 10 s.
_RESUME_SHOWS_S = 15
_OTHER_END = {SETPOINT_LOW: SETPOINT_HIGH, SETPOINT_HIGH: SETPOINT_LOW}


class Thermostat(Actuator):
    """Moves one setpoint, and puts it back, schedule included, for as long as it is still ours."""

    _refreshed_at = -inf

    @property
    def _unit(self) -> str:
        return self.hass.config.units.temperature_unit

    @property
    def _preset_key(self) -> str:
        return "operation_mode" if self.domain == Platform.WATER_HEATER else "preset_mode"

    @property
    def _device_unit(self) -> str:
        """The unit that the device works in, which its state does not show."""
        component = self.hass.data.get(DATA_INSTANCES, {}).get(self.domain)
        entity = component and component.get_entity(self.entity.entity_id or "")
        # Newer releases put "native_" before the name.
        native = getattr(entity, "native_temperature_unit", None)
        return str(native or getattr(entity, "temperature_unit", self._unit))

    @override
    def grid(self, reduce: Goal, increase: Goal) -> SetpointGrid:
        state, vendor = self.entity.state, self.vendor
        if state is None or not (
            attribute := readings.setpoint_attribute(state, self.kind, vendor)
        ):
            return SetpointGrid()
        reduce_k, increase_k = (
            setpoint_move.possible_shifts_k(
                state, attribute, goal, self._unit, vendor.step_c, self._device_unit
            )
            for goal in map(self._without_reserved, (reduce, increase))
        )
        return SetpointGrid(reduce_k, increase_k, max_steps(self.hass, state.entity_id))

    @override
    def is_within_limits(self, goal: Goal) -> bool:
        if not isinstance(change := self.undo, SetpointChange) or goal.shift_k is None:
            return True
        moved = setpoint_move.shifted(change.original, goal.shift_k, goal, self._unit)
        return setpoint_move.is_within_limits(moved, goal, self._unit)

    @override
    def can_hold(self, goal: Goal) -> bool:
        return self.prepare("", goal) is not None

    @override
    def prepare(self, event_id: str, goal: Goal) -> Change | None:
        state, vendor = self.entity.state, self.vendor
        if state is None or not (
            attribute := readings.setpoint_attribute(state, self.kind, vendor)
        ):
            return None
        if goal.shift_k is None:
            goal = self._without_reserved(goal)
            moved = setpoint_move.moved_setpoint(state, attribute, goal, self._unit, vendor.step_c)
        else:
            original = float(state.attributes[attribute])
            moved = setpoint_move.shifted(original, goal.shift_k, goal, self._unit)
        if moved is None:
            return None
        return self.describe_move(event_id, goal.direction, state, attribute, moved)

    def _without_reserved(self, goal: Goal) -> Goal:
        if (reserved := self.vendor.reserved) is None:
            return goal
        celsius = to_celsius(reserved(), self._unit)
        usual_c = [each for each in (*goal.usual_setpoints_c, celsius) if each is not None]
        return replace(goal, usual_setpoints_c=usual_c)

    def describe_move(
        self, event_id: str, direction: Direction, state: State, attribute: str, moved: float
    ) -> SetpointChange:
        """Return the record of a move away from `state`."""
        found, vendor, other = self._describe(state), self.vendor, _OTHER_END.get(attribute)
        resumes = found.preset in vendor.resume
        is_generic = vendor.programme is None
        return SetpointChange(
            event_id=event_id,
            direction=direction,
            kind=self.kind,
            attribute=attribute,
            original=found.setpoints[attribute],
            moved=moved,
            mode=found.mode,
            preset=found.preset,
            selectable=resumes or (is_generic and found.preset in readings.presets(state)),
            resumes=resumes,
            timed=resumes and vendor.timed is not None,
            presets_govern=not is_generic or self.domain == Platform.CLIMATE,
            other_attribute=other,
            other=found.setpoints.get(other or ""),
        )

    @override
    async def async_apply(self, undo: Change, goal: Goal, until: float) -> None:
        assert isinstance(undo, SetpointChange)
        # Somebody may have got there first while the record was being written.
        if undo.wish is not None or self.control() is not Control.NORMAL:
            return
        await self._async_move(undo, goal, until, sets_timer=undo.timed)

    @override
    async def async_step(
        self, undo: Change, goal: Goal, until: float, save: Callable[[], Awaitable[bool]]
    ) -> None:
        assert isinstance(undo, SetpointChange)
        assert goal.shift_k is not None
        if self._needs_refresh():
            await self._async_refresh()
        if not self._may_step(undo):
            return
        moved = setpoint_move.shifted(undo.original, goal.shift_k, goal, self._unit)
        undo.step_to(moved, self._clock.now())
        if await save() and self._may_step(undo):
            renews = undo.timed and not self.vendor.keeps_timer
            await self._async_move(undo, goal, until, sets_timer=renews)

    def _may_step(self, undo: SetpointChange) -> bool:
        return undo is self.undo and self.ledger.may_step(self._clock.now())

    async def _async_move(
        self, undo: SetpointChange, goal: Goal, until: float, *, sets_timer: bool
    ) -> None:
        self._refreshed_at = -inf
        actions = [self._write(undo.setpoints)]
        if sets_timer and (timed := self.vendor.timed) is not None:
            if goal.shift_k is not None:
                # It goes on cycling, so the release may have to wait out a phase that just began.
                options, reduces = goal.config.options, goal.direction is Direction.REDUCE
                until += options.min_rest_s if reduces else options.min_run_s
            minutes = ceil((until - self._clock.now()) / MINUTE_S) + _TIMER_SLACK_MINUTES
            celsius = round(to_celsius(undo.moved, self._unit) or 0.0, 1)
            actions = timed(Move(actions[0], celsius, timedelta(minutes=minutes)))
        for action in actions:
            await self._async_call(action, holds=True)

    @override
    async def async_release(self, undo: Change) -> None:
        assert isinstance(undo, SetpointChange)
        if self._needs_refresh():
            shown = undo.last
            await self._async_refresh()
            if undo.last != shown and undo.covered:
                return
        if (restore := self.ledger.restore_for(undo)) and restore.setpoints:
            if restore.resumes_first:
                await self._async_end_timer(undo.preset or "")
            await self._async_call(self._write(restore.setpoints))
        # That took time, in which somebody may have made a choice or the preset may have shown.
        if (restore := self.ledger.restore_for(undo)) and restore.preset is not None:
            key = self._preset_key
            select = Action(self.domain, f"set_{key}", {key: restore.preset})
            await self._async_call(self.vendor.resume.get(restore.preset, select))

    async def _async_end_timer(self, programme: str) -> None:
        """An integration reuses an override's end for as long as it believes in that override."""
        await self._async_call(self.vendor.resume[programme])
        for _ in range(_RESUME_SHOWS_S):
            if (state := self.state) is not None and state.preset == programme:
                return
            await asyncio.sleep(1)

    def _needs_refresh(self) -> bool:
        """Say whether somebody may have changed a slowly polled device since its last report."""
        now, state = self._clock.now(), self.entity.state
        if state is None or self.ledger.delay_s < _FRESH_S:
            return False
        age_s = now + self._clock.wall_ahead_s - state.last_reported_timestamp
        return age_s > _FRESH_S and now > self._refreshed_at + _REFRESH_EVERY_S

    async def _async_refresh(self) -> None:
        self._refreshed_at = self._clock.now()
        update = self.hass.async_create_background_task(
            async_update_entity(self.hass, self.entity.entity_id or ""), f"{DOMAIN} refresh"
        )
        await asyncio.wait([update], timeout=_REFRESH_TIMEOUT_S)
        self._on_change()

    def _write(self, setpoints: Mapping[str, float]) -> Action:
        return Action(self.domain, "set_temperature", setpoints)

    @override
    def _describe(self, state: State) -> DeviceState:
        vendor = self.vendor
        mode = readings.mode(state, vendor)
        return DeviceState(
            off=mode == STATE_OFF,
            in_service=readings.in_service(state, self.kind, vendor),
            mode=mode,
            preset=readings.programme(state, vendor),
            setpoints=readings.setpoints(state.attributes),
        )

    @override
    def _interpret(self, service: str, data: Mapping[str, Any]) -> ForeignCall:
        return interpret(service, data, self.entity.state, self._preset_key, self._describe)

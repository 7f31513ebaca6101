"""A climate or water_heater entity, which is held by moving its setpoint.

It is never switched off, so it goes on regulating whatever happens to Home Assistant.
"""

from collections.abc import Mapping
from math import inf, isclose
from typing import Any, override

from homeassistant.const import Platform
from homeassistant.core import State

from ..core.controller import Control
from ..core.controller.hold import ECHO_TIMEOUT_S
from ..core.learning import rate_from_celsius
from ..core.model import DAY_S
from . import readings
from .base import Actuator, Goal, Undo
from .readings import SETPOINT, SETPOINT_HIGH, SETPOINT_LOW, number
from .shift import moved_setpoint

# Rounding to whole degrees, in either unit, moves a setpoint by less than this.
_ROUNDING_C = 0.6
# A preset that changes this soon after our call was changed by it.
_SIDE_EFFECT_S = 10.0
# A heating setpoint may stay out of sight for a whole summer.
_HIDDEN_S = 365 * DAY_S


class Thermostat(Actuator):
    """Moves one setpoint, and puts it back for as long as it is still ours."""

    @property
    def _unit(self) -> str:
        return self.hass.config.units.temperature_unit

    @override
    def can_hold(self, goal: Goal) -> bool:
        return self.prepare("", goal) is not None

    @override
    def prepare(self, event_id: str, goal: Goal) -> Undo | None:
        state = self.entity.state
        if state is None or (attribute := readings.setpoint_attribute(state, self.kind)) is None:
            return None
        if (moved := moved_setpoint(state, attribute, goal, self._unit)) is None:
            return None
        return Undo(
            event_id=event_id,
            direction=goal.direction,
            kind=self.kind,
            attribute=attribute,
            original=float(state.attributes[attribute]),
            moved=moved,
            mode=readings.mode(state),
            preset=readings.preset(state),
            held_preset=readings.preset(state),
        )

    @override
    async def async_apply(self, undo: Undo, goal: Goal, until: float) -> None:
        # Somebody may have got there first while the record was being written.
        if not undo.asked and _same(self._setpoint(undo), undo.original):
            await self._async_set(undo, undo.moved)

    @override
    async def async_release(self, undo: Undo) -> None:
        ours = self._preset == undo.held_preset and not undo.asked
        await self._async_set(undo, undo.original)
        if not ours or undo.preset in (None, undo.held_preset, self._preset):
            return
        # Setting a temperature takes many thermostats off their preset or schedule.
        key = "operation_mode" if self.domain == Platform.WATER_HEATER else "preset_mode"
        await self._async_call(f"set_{key}", {key: undo.preset})

    @override
    def is_interrupted(self) -> bool:
        state, undo = self.entity.state, self.undo
        return state is not None and undo is not None and not _in_view(state, undo)

    @property
    def _preset(self) -> str | None:
        return None if (state := self.entity.state) is None else readings.preset(state)

    def _setpoint(self, undo: Undo, attribute: str | None = None) -> float | None:
        state = self.entity.state
        return None if state is None else number(state.attributes.get(attribute or undo.attribute))

    async def _async_set(self, undo: Undo, value: float) -> None:
        data: dict[str, float | None] = {undo.attribute: value}
        if undo.attribute != SETPOINT:
            other = _other_bound(undo)
            data[other] = self._setpoint(undo, other)
        await self._async_call("set_temperature", data)

    def _is_moved(self, value: float | None, undo: Undo) -> bool:
        """Recognise our setpoint. A device may show it as sent, and round it seconds later."""
        if value is None or undo.sent_at is None:
            return False
        if _same(value, undo.moved) or _same(value, undo.echo):
            return True
        settled = undo.echo is not None and self._clock.now() - undo.sent_at > ECHO_TIMEOUT_S
        off_by = abs(value - undo.moved)
        return (
            not settled
            and not undo.asked
            and off_by <= rate_from_celsius(_ROUNDING_C, self._unit)
            and off_by <= abs(value - undo.original)
        )

    @override
    def _during_hold(self, state: State, undo: Undo) -> Control | None:
        value = number(state.attributes.get(undo.attribute))
        if self._is_moved(value, undo):
            assert undo.sent_at is not None
            fresh = not undo.shown or self._clock.now() - undo.sent_at < _SIDE_EFFECT_S
            if fresh and self._asked_at < undo.sent_at:
                undo.held_preset = readings.preset(state)
            undo.echo, undo.returned = value, False
            return Control.HELD
        if _same(value, undo.original) and not undo.asked:
            undo.returned |= readings.mode(state) == undo.mode and self._preset == undo.preset
            return None
        if value is None and readings.mode(state) == undo.mode:
            return Control.UNAVAILABLE
        return Control.TAKEN

    @override
    def _hidden_for_s(self, undo: Undo) -> float | None:
        """Many thermostats keep a setpoint for each mode or preset, and bring it back with it."""
        state = self.entity.state
        return None if undo.returned or state is None or _in_view(state, undo) else _HIDDEN_S

    @override
    def _is_stray(self, state: State, undo: Undo, now: float) -> bool:
        value = number(state.attributes.get(undo.attribute))
        if not undo.shown:
            return self._is_moved(value, undo)
        if not _in_view(state, undo):
            return False
        assert undo.lingers_until is not None
        undo.lingers_until = min(undo.lingers_until, now + ECHO_TIMEOUT_S)
        return self._is_moved(value, undo)

    @override
    def _heard(self, service: str, data: Mapping[str, Any]) -> None:
        self._asked_at = self._clock.now()
        undo, state = self.undo, self.entity.state
        if undo is None or state is None or service != "set_temperature":
            return
        value = number(data.get(undo.attribute))
        low, high = (number(state.attributes.get(key)) for key in ("min_temp", "max_temp"))
        if value is None or not (-inf if low is None else low) <= value <= (high or inf):
            return
        if undo.lingers_until is not None:
            if not undo.shown or _in_view(state, undo):
                self.undo = None
        elif not _same(value, self._setpoint(undo)):
            # If their call is slow or fails, our release then carries out their wish.
            undo.original, undo.asked = value, True
        elif undo.attribute == SETPOINT or _same(
            number(data.get(_other_bound(undo))), self._setpoint(undo, _other_bound(undo))
        ):
            # A range is always sent whole, so moving its other end says nothing about this one.
            undo.taken = undo.shown


def _same(a: float | None, b: float | None) -> bool:
    return a is not None and b is not None and isclose(a, b, abs_tol=0.01)


def _in_view(state: State, undo: Undo) -> bool:
    return readings.mode(state) == undo.mode and readings.preset(state) == undo.held_preset


def _other_bound(undo: Undo) -> str:
    return SETPOINT_HIGH if undo.attribute == SETPOINT_LOW else SETPOINT_LOW

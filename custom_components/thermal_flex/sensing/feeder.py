"""The feeder, which turns recorded and live states into samples in the same way."""

from enum import StrEnum
from typing import Any, NamedTuple

from homeassistant.const import ATTR_UNIT_OF_MEASUREMENT, STATE_OFF, STATE_ON, UnitOfTemperature
from homeassistant.core import State

from ..control.actuators import readings
from ..control.actuators.vendors import GENERIC, Vendor
from ..core.learning import Learner, to_celsius, to_watts
from ..core.model import Kind
from ..settings import ApplianceEntities
from ..tracked import is_known

_ON_OFF = {STATE_ON: True, STATE_OFF: False}
_UNITS = (UnitOfTemperature.CELSIUS, UnitOfTemperature.FAHRENHEIT)
_PLAUSIBLE_BEYOND_LIMITS_C = 12.0


class SourceRole(StrEnum):
    """What an entity tells us."""

    CONTROL = "control"
    POWER = "power_sensor"
    TEMPERATURE = "temperature_sensor"
    RUNNING = "running_sensor"


def sources(entities: ApplianceEntities) -> dict[SourceRole, str]:
    """Return the reference of each entity that the learner reads."""
    return {role: ref for role in SourceRole if (ref := getattr(entities, role.value)) is not None}


class OutdoorProgress(NamedTuple):
    """How far a learner has been given the history of an outdoor source."""

    source: str
    until: float

    @classmethod
    def from_data(cls, data: object) -> OutdoorProgress | None:
        """Read the stored form. Without one, the whole history is read."""
        match data:
            case {"source": str(source), "until": float(until) | int(until)}:
                return cls(source, until)
        return None


class Feeder:
    """Feeds one learner. It touches nothing else, so it can run in any one thread."""

    def __init__(
        self, learner: Learner, entities: ApplianceEntities, kind: Kind, vendor: Vendor = GENERIC
    ) -> None:
        self.learner = learner
        self.kind = kind
        self.setpoint_c: float | None = None
        self.is_held = self.is_stepped = False
        self.outdoor_progress: OutdoorProgress | None = None
        self._entities = entities
        self._vendor = vendor
        self._control: tuple[State, str] | None = None

    def feed(self, role: SourceRole, time: float, state: State | None, unit: str) -> None:
        """Take a state. Thermostats report in `unit`, Home Assistant's own."""
        if role is SourceRole.CONTROL:
            self._feed_control(time, state if is_known(state) else None, unit)
            return
        value = None if state is None else state.state
        own_unit = None if state is None else state.attributes.get(ATTR_UNIT_OF_MEASUREMENT)
        if role is SourceRole.POWER:
            self.learner.add_power(time, to_watts(value, own_unit))
        elif role is SourceRole.TEMPERATURE:
            self.learner.add_temperature(time, to_celsius(value, own_unit or unit))
        else:
            self.learner.add_running(time, _ON_OFF.get(value or ""))

    def hold(self, time: float, boost: bool, stepped: bool = False) -> None:
        """From now on the plug's state and the setpoint are ours, not the owner's."""
        self.is_held, self.is_stepped = True, stepped
        self.learner.hold(time, running=boost, stepped=stepped)

    def release(self, time: float) -> None:
        """They are the owner's again, and may have been changed meanwhile."""
        self.is_held = self.is_stepped = False
        self.learner.release(time)
        if self._control is not None:
            self._feed_wishes(time, *self._control)

    def to_data(self, now: float) -> dict[str, Any]:
        """Return what was learned, and from what, as plain JSON data."""
        return {
            "sources": {role.value: ref for role, ref in sources(self._entities).items()},
            "kind": self.kind.value,
            "saved_at": now,
            "outdoor": self.outdoor_progress and self.outdoor_progress._asdict(),
            "snapshot": self.learner.snapshot(),
        }

    def unit_of(self, state: State, unit: str) -> str:
        """Tell from its setpoint whether a thermostat was recorded in the other unit system."""
        attribute = readings.setpoint_attribute(state, self.kind, self._vendor)
        traits = self._entities.traits
        for candidate in (unit, *_UNITS) if attribute else ():
            celsius = to_celsius(state.attributes.get(attribute or ""), candidate)
            if celsius is not None and (
                max(traits.low_c - celsius, celsius - traits.high_c) < _PLAUSIBLE_BEYOND_LIMITS_C
            ):
                return candidate
        return unit

    def _feed_control(self, time: float, state: State | None, unit: str) -> None:
        entities, learner = self._entities, self.learner
        if entities.own_running:
            learner.add_running(
                time, None if state is None else readings.is_running(state, self.kind)
            )
        if entities.own_temperature:
            reading = state and state.attributes.get("current_temperature")
            learner.add_temperature(time, to_celsius(reading, unit))
        if state is None:
            return
        if not entities.is_plug:
            learner.set_defrosting(time, state.attributes.get("hvac_action") == "defrosting")
        self._control = state, unit
        if not self.is_held:
            self._feed_wishes(time, state, unit)

    def _feed_wishes(self, time: float, state: State, unit: str) -> None:
        self.learner.set_enabled(time, readings.in_service(state, self.kind, self._vendor))
        key = readings.setpoint_attribute(state, self.kind, self._vendor)
        if key is not None and not self._entities.is_plug:
            self.setpoint_c = to_celsius(state.attributes[key], unit)
            self.learner.add_setpoint(time, self.setpoint_c)

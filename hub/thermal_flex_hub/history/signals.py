"""From entities to the signals that the learner takes, in watts and °C."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

from thermal_flex_hub.core.learning import Category, Hints, Learner, to_celsius, to_watts
from thermal_flex_hub.core.learning.robust import median, quantile
from thermal_flex_hub.core.learning.units import (
    CELSIUS,
    FAHRENHEIT,
    KELVIN,
    power_units,
    temperature_unit_changes,
)
from thermal_flex_hub.core.model import Kind
from thermal_flex_hub.errors import InputFileError

from .energy import is_energy_total, power_from_total
from .export import NO_STATE, Entity
from .roles import RESTING_STATES, RUNNING_STATES, EntityRole, StudyOptions, guess_category

T = TypeVar("T")
Series = list[tuple[float, T | None]]

_KIND_OF = {"cooling": Kind.COOLING, "cool": Kind.COOLING}
_KIND_OF |= {"heating": Kind.HEATING, "heat": Kind.HEATING}


@dataclass(kw_only=True)
class Signals:
    """One appliance's history, ready for the learner."""

    kind: Kind | None
    category: Category | None
    stated_w: float | None
    power: Series[float] = field(default_factory=list)
    running: Series[bool] = field(default_factory=list)
    temperature: Series[float] = field(default_factory=list)
    setpoint: Series[float] = field(default_factory=list)
    enabled: Series[bool] = field(default_factory=list)
    defrosting: Series[bool] = field(default_factory=list)
    power_unit: str | None = None
    temperature_unit: str | None = None
    notes: list[str] = field(default_factory=list)

    def learn(self) -> Learner:
        """Give it all to a new learner."""
        learner = Learner(
            Hints(
                kind=self.kind,
                category=self.category,
                stated_w=self.stated_w,
                has_power=bool(self.power),
                has_running=bool(self.running),
                has_temperature=bool(self.temperature),
            )
        )
        for series, add in (
            (self.power, learner.add_power),
            (self.temperature, learner.add_temperature),
            (self.setpoint, learner.add_setpoint),
        ):
            for time, value in series:
                add(time, value)
        for time, running in self.running:
            learner.add_running(time, running)
        for time, enabled in self.enabled:
            learner.set_enabled(time, enabled is not False)
        for time, defrosting in self.defrosting:
            learner.set_defrosting(time, bool(defrosting))
        return learner


def build_signals(roles: dict[EntityRole, Entity], choices: StudyOptions, end: float) -> Signals:
    """Gather the signals from the entities that play each role."""
    signals = Signals(
        kind=choices.kind,
        category=choices.category or guess_category(list(roles.values())),
        stated_w=choices.stated_w,
    )
    if thermostat := roles.get(EntityRole.THERMOSTAT):
        _add_thermostat(signals, thermostat)
    if entity := roles.get(EntityRole.SWITCH):
        signals.enabled = signals.enabled or _states(entity)
    if entity := roles.get(EntityRole.RUNNING):
        if entity.domain == "climate":
            _add_thermostat(signals, entity)
        else:
            signals.running = _states(entity)
            signals.kind = signals.kind or _latest_kind(entity.states)
    if entity := roles.get(EntityRole.SETPOINT):
        signals.setpoint = _numbers(entity, "temperature")
    if entity := roles.get(EntityRole.POWER):
        _add_power(signals, _numbers(entity, "state"), choices.power_unit)
    if entity := roles.get(EntityRole.TEMPERATURE):
        signals.temperature = _numbers(entity, "current_temperature")
    _convert_temperatures(signals, choices.temperature_unit, end)
    return signals


def _numbers(entity: Entity, attribute: str) -> Series[float]:
    values = entity.numbers.get(attribute) or entity.numbers.get("state")
    if values is None or values is entity.numbers.get("state"):
        values = values or [None] * len(entity.times)
        for line, state, value in zip(entity.lines, entity.states, values, strict=True):
            if value is None and state not in NO_STATE:
                raise InputFileError(
                    f"{entity.path}, line {line}: state {state[:80]!r} of {entity.entity_id} "
                    "is not a number. Write the number alone, or `unavailable`."
                )
    return list(zip(entity.times, values, strict=True))


def _states(entity: Entity) -> Series[bool]:
    meaning = dict.fromkeys(RUNNING_STATES, True) | dict.fromkeys(RESTING_STATES, False)
    numbers = entity.numbers.get("state") or [None] * len(entity.times)
    return [
        (time, meaning.get(state) if number is None else number > 0)
        for time, state, number in zip(entity.times, entity.states, numbers, strict=True)
    ]


def _latest_kind(words: list[str]) -> Kind | None:
    return next((_KIND_OF[word] for word in reversed(words) if word in _KIND_OF), None)


def _add_thermostat(signals: Signals, entity: Entity) -> None:
    kind = signals.kind = (
        signals.kind or _latest_kind(entity.actions) or _latest_kind(entity.states)
    )
    actions = entity.actions or [""] * len(entity.times)
    rows = list(zip(entity.times, entity.states, actions, strict=True))
    # Time spent working the other way says nothing of this way's cycle.
    signals.enabled = [
        (time, state != "off" and _KIND_OF.get(action, _KIND_OF.get(state, kind)) is kind)
        for time, state, action in rows
        if state not in NO_STATE
    ]
    if set(actions) - NO_STATE:
        signals.running = [
            (time, None if action in NO_STATE else action in _KIND_OF) for time, _, action in rows
        ]
        signals.defrosting = [(time, action == "defrosting") for time, _, action in rows]
    if values := entity.numbers.get("current_temperature"):
        signals.temperature = list(zip(entity.times, values, strict=True))
    edge = "target_temp_high" if kind is Kind.COOLING else "target_temp_low"
    if values := entity.numbers.get("temperature") or entity.numbers.get(edge):
        signals.setpoint = list(zip(entity.times, values, strict=True))


def _known(series: Series[float]) -> tuple[list[float], list[float]]:
    return [t for t, v in series if v is not None], [v for _, v in series if v is not None]


def _add_power(signals: Signals, series: Series[float], unit: str | None) -> None:
    if is_energy_total(series):
        if (power := power_from_total(series)) is None:
            signals.notes.append("The energy counter does not show runs and rests finely enough.")
            signals.power = series
            return
        signals.notes.append(
            "The power was worked out from an energy counter. In Home Assistant, choose a sensor "
            "that shows watts."
        )
        series = power
    times, values = _known(series)
    stretches = [(0, unit)] if unit else power_units(values)
    first, signals.power_unit = stretches[0][1], stretches[-1][1]
    switch = times[stretches[-1][0]] if times else 0.0
    if len(stretches) > 1:
        signals.notes.append(f"The power's unit changes from {first} to {signals.power_unit}.")
    elif not unit and first != "W":
        signals.notes.append(f"The power was read as {first}; --power-unit overrules that.")
    elif first == "W":
        if not unit and 0 < max(values, default=0.0) < 15:
            signals.notes.append(
                "The power is tiny in watts. If it is in kW, pass --power-unit kW."
            )
        signals.power = series
        return
    signals.power = [
        (time, to_watts(value, first if time < switch else signals.power_unit))
        for time, value in series
    ]


def _convert_temperatures(signals: Signals, unit: str | None, end: float) -> None:
    times, values = _known(signals.temperature)
    if not values:
        signals.setpoint = []
        return
    changes = temperature_unit_changes(values)
    if changes:
        units = [(0.0, changes[0][1]), *((times[index], new) for index, _, new in changes)]
        signals.notes += [f"The temperature's unit changes from {a} to {b}." for _, a, b in changes]
    else:
        units = [(0.0, unit or _guess_temperature_unit(signals, values, end))]
        if not unit and units[0][1] != CELSIUS:
            signals.notes.append(
                f"The temperature was read as {units[0][1]}; --temperature-unit overrules that."
            )
    signals.temperature_unit = units[-1][1]
    signals.temperature = _in_celsius(signals.temperature, units)
    signals.setpoint = _in_celsius(signals.setpoint, units)


def _in_celsius(series: Series[float], units: list[tuple[float, str]]) -> Series[float]:
    if units == [(0.0, CELSIUS)]:
        return series
    converted, index = [], 0
    for time, value in series:
        while index + 1 < len(units) and time >= units[index + 1][0]:
            index += 1
        converted.append((time, to_celsius(value, units[index][1])))
    return converted


def _guess_temperature_unit(signals: Signals, values: list[float], end: float) -> str:
    """Choose the unit in which the readings make sense for the appliance."""
    usual = median(values)
    if usual > 220:
        return KELVIN
    if quantile(values, 0.75) > 90:
        return FAHRENHEIT
    if usual < 30:
        too_warm = signals.category is Category.FREEZER and -6 < usual < 15
        return FAHRENHEIT if too_warm and quantile(values, 0.05) < 0 else CELSIUS
    # From 30 to 90 it is hot water in °C, or a fridge or a room in °F.
    if signals.category is Category.ROOM and usual > 45:
        return FAHRENHEIT if signals.kind is Kind.COOLING or usual > 58 else CELSIUS
    kind = signals.kind
    if kind is None:
        in_fahrenheit = _in_celsius(signals.temperature, [(0.0, FAHRENHEIT)])
        trial = replace(signals, temperature=in_fahrenheit, setpoint=[])
        # Without runs to compare with, a cold reading would be taken for proof of cooling.
        if trial.power or trial.running:
            known = trial.learn().verdict(end).known
            kind = known.kind if known.v_per_h else None
    if kind is None and signals.category in (Category.FRIDGE, Category.FREEZER):
        kind = Kind.COOLING
    return FAHRENHEIT if kind is Kind.COOLING and usual > 32 else CELSIUS

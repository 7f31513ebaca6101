"""The confirmation step: what was learned, what can go wrong, and the advanced settings."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import probatio
from homeassistant.const import Platform, UnitOfTime
from homeassistant.core import HomeAssistant
from homeassistant.data_entry_flow import section
from homeassistant.helpers.selector import (
    BooleanSelector,
    EntitySelector,
    EntitySelectorConfig,
)

from ..core.learning import (
    Category,
    LearningStatus,
    Verdict,
    from_celsius,
    to_celsius,
)
from ..sensing import NO_VERDICT
from ..settings import HIGHEST_C, LOWEST_C, MAX_EVENTS_PER_DAY, MAX_PAUSE_MINUTES, ApplianceConfig
from ..temperature_limits import lowest_setpoint_c
from ..texts import text
from ..tracked import reference, resolve
from . import drift
from .fields import CONF_MAX_PAUSE, degrees, difference, number_box
from .outdoor import CONF_OUTDOOR, OUTDOOR_SELECTOR

ADVANCED = "advanced"
OBSERVE_ONLY = "observe_only"
_MINUTES = {
    CONF_MAX_PAUSE: "max_pause_s",
    "min_run_minutes": "min_run_s",
    "min_rest_minutes": "min_rest_s",
}
_TEMPERATURES = {"low_temperature": "low_c", "high_temperature": "high_c"}
_FLAGS = ("widen_band", "use_own_band", "allow_low_setpoint", "allow_increase")


def confirm_schema(
    hass: HomeAssistant, config: ApplianceConfig, answers: Mapping[str, Any] | None = None
) -> probatio.Schema:
    """Return the form, filled in from `config` and `answers`, with only what applies."""
    entities, options, unit = config.entities, config.options, hass.config.units.temperature_unit
    fields: dict[Any, Any] = {}

    def add(key: str, default: object, selector: object) -> None:
        fields[probatio.Optional(key, default=default)] = selector

    def add_entity(key: str, ref: str | None, domain: list[str]) -> None:
        description = {"suggested_value": ref and resolve(hass, ref)}
        marker = probatio.Optional(key, description=description)
        fields[marker] = EntitySelector(EntitySelectorConfig(domain=domain))

    box = number_box(from_celsius(LOWEST_C, unit), from_celsius(HIGHEST_C, unit), 0.1, unit)
    if entities.uses_limits:
        for key, name in _TEMPERATURES.items():
            add(key, round(from_celsius(getattr(options, name), unit), 1), box)
    if entities.has_thermometer:
        add("widen_band", options.widen_band, BooleanSelector())
    if entities.has_thermometer and entities.traits.category is Category.WATER_HEATER:
        add("use_own_band", options.use_own_band, BooleanSelector())
    if entities.is_tank and entities.can_step:
        add("allow_low_setpoint", options.allow_low_setpoint, BooleanSelector())
    if not entities.is_plug:
        add("allow_increase", options.allow_increase, BooleanSelector())
    add("events_per_day", options.events_per_day, number_box(0, MAX_EVENTS_PER_DAY, 1))
    for key, name in _MINUTES.items():
        low, high = (1, MAX_PAUSE_MINUTES) if name == "max_pause_s" else (0, 60)
        add(key, getattr(options, name) / 60, number_box(low, high, 0.5, UnitOfTime.MINUTES))
    if entities.is_plug:
        add_entity("timer_script", options.timer_script, ["script"])
    flags = [Platform.BINARY_SENSOR, Platform.SWITCH, "input_boolean", "schedule"]
    add_entity("protected_entity", entities.protected_entity, flags)
    form = drift.fields(hass, config, answers or {})
    if entities.is_room:
        source = options.outdoor_source and resolve(hass, options.outdoor_source)
        form[probatio.Optional(CONF_OUTDOOR, description={"suggested_value": source})] = (
            OUTDOOR_SELECTOR
        )
    form[probatio.Optional(OBSERVE_ONLY, default=options.observe_only)] = BooleanSelector()
    form[probatio.Required(ADVANCED)] = section(probatio.Schema(fields), {"collapsed": True})
    return probatio.Schema(form)


def apply(hass: HomeAssistant, config: ApplianceConfig, form: Mapping[str, Any]) -> ApplianceConfig:
    """Return `config` with the form's answers."""
    given, unit = form[ADVANCED], hass.config.units.temperature_unit
    script, protector = (
        reference(hass, given[key]) if key in given else None
        for key in ("timer_script", "protected_entity")
    )
    changes: dict[str, Any] = {name: 60.0 * given[key] for key, name in _MINUTES.items()}
    for key, name in _TEMPERATURES.items():
        if (celsius := to_celsius(given.get(key), unit)) is not None:
            changes[name] = round(celsius, 2)
    changes |= {key: given[key] for key in _FLAGS if key in given}
    options = replace(
        config.options,
        observe_only=form[OBSERVE_ONLY],
        events_per_day=int(given["events_per_day"]),
        timer_script=script,
        outdoor_source=reference(hass, form[CONF_OUTDOOR]) if CONF_OUTDOOR in form else None,
        **changes,
    )
    options = drift.apply(config, options, form)
    return ApplianceConfig(config.id, replace(config.entities, protected_entity=protector), options)


def describe(
    hass: HomeAssistant, config: ApplianceConfig, verdict: Verdict | None
) -> dict[str, str]:
    """Return the step's text, in the owner's units. There is no verdict if learning failed."""
    entities = config.entities
    if verdict is None:
        verdict, status, why = NO_VERDICT, LearningStatus.UNSUITABLE, "withdrawn_learning_failed"
    else:
        status, why = verdict.status, f"verdict_{verdict.reason}"
    known = verdict.known

    facts = []
    if known.on_s is not None and known.off_s is not None:
        on, off = round(known.on_s / 60), round(known.off_s / 60)
        facts.append(text(hass, "common.found_cycle", on=on, off=off, cycles=verdict.cycles))
    if known.power_w is not None:
        facts.append(text(hass, "common.found_power", watts=round(known.power_w)))
    if known.t_min is not None and known.t_max is not None:
        low, high = degrees(hass, known.t_min), degrees(hass, known.t_max)
        facts.append(text(hass, "common.found_band", low=low, high=high))
    low, high = degrees(hass, config.options.low_c), degrees(hass, config.options.high_c)
    if entities.is_plug:
        risks = [text(hass, "common.risk_plug")]
        if entities.has_thermometer:
            risks.append(text(hass, "common.risk_limits", low=low, high=high))
    else:
        shift = difference(hass, entities.traits.max_shift_c)
        risks = [text(hass, "common.risk_thermostat", shift=shift, low=low, high=high)]
    if config.low_setpoint_c is not None:
        lowest = degrees(hass, config.low_setpoint_c)
        risks.append(text(hass, "common.risk_low_setpoint", lowest=lowest))
    if entities.traits.category in (Category.FRIDGE, Category.FREEZER):
        risks.append(text(hass, "common.risk_medicines"))
    if entities.traits.category is Category.WATER_HEATER:
        risks.append(text(hass, "common.risk_bacteria"))
    if (
        verdict.model
        and (lowest_c := lowest_setpoint_c(config, verdict.model)) < config.options.low_c
    ):
        risks.append(text(hass, "common.risk_own_band", lowest=degrees(hass, lowest_c)))
    return {
        "status": text(hass, f"entity.sensor.status.state.{status}"),
        "verdict": text(hass, f"common.{why}"),
        "facts": "\n".join(f"- {fact}" for fact in facts),
        "risks": "\n\n".join(risks),
    } | drift.describe(hass, config)

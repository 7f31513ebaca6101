"""A study of one history export, from the file to the learner's verdict."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from thermal_flex_hub.core.learning import Verdict, VerdictReason, from_celsius, rate_from_celsius
from thermal_flex_hub.core.learning.analysis import Analysis
from thermal_flex_hub.core.learning.units import CELSIUS
from thermal_flex_hub.files import ReadOptions

from .export import Entity, read_export
from .roles import EntityRole, StudyOptions, ambiguous, assign_roles
from .signals import Signals, build_signals


@dataclass(frozen=True, slots=True, kw_only=True)
class Study:
    """What was read, and what was learned from it."""

    name: str
    roles: dict[EntityRole, str]
    signals: Signals
    analysis: Analysis
    verdict: Verdict

    def summary(self) -> dict[str, Any]:
        """Return the result under its stable keys, with temperatures in the file's own unit."""
        verdict, known = self.verdict, self.verdict.known
        unit = self.signals.temperature_unit or CELSIUS

        def rate(per_h: float | None) -> float | None:
            return None if per_h is None else round(rate_from_celsius(per_h, unit), 3)

        def degrees(celsius: float | None) -> float | None:
            return None if celsius is None else round(from_celsius(celsius, unit), 2)

        advice = " Here, pass --watts." if verdict.reason is VerdictReason.NO_POWER else ""
        advice = " Here, pass --kind." if verdict.reason is VerdictReason.UNKNOWN_KIND else advice
        return {
            "status": verdict.status,
            "reason": verdict.message + advice,
            "reason_code": verdict.reason,
            "progress": round(verdict.progress, 2),
            "kind": known.kind,
            "pattern": known.pattern,
            "on_s": _round(known.on_s, 1),
            "off_s": _round(known.off_s, 1),
            "on_spread": _round(known.on_spread, 3),
            "off_spread": _round(known.off_spread, 3),
            "margin": verdict.model.margin if verdict.model else None,
            "power_w": _round(known.power_w, 1),
            "standby_w": _round(known.standby_w, 1),
            "threshold_w": _round(known.threshold_w, 1),
            "cycles": verdict.cycles,
            "v_per_h": rate(known.v_per_h),
            "w_per_h": rate(known.w_per_h),
            "t_min": degrees(known.t_min),
            "t_max": degrees(known.t_max),
            "temperature_unit": self.signals.temperature_unit,
            "hourly_duty": known.hourly_duty,
            "entities": dict(self.roles),
            "notes": self.signals.notes,
        }


def _round(value: float | None, digits: int) -> float | None:
    return None if value is None else round(value, digits)


def study_history(
    path: Path, choices: StudyOptions | None = None, options: ReadOptions | None = None
) -> Study:
    """Read an export and run the learner on it."""
    choices = choices or StudyOptions()
    entities = read_export(path, options or ReadOptions())
    candidates = assign_roles(entities, choices)
    roles = {role: found[0] for role, found in candidates.items()}
    thermometers = candidates.get(EntityRole.TEMPERATURE, [])
    if len(thermometers) < 2:
        return _study(path, entities, roles, choices)

    # The appliance's own thermometer is the one that follows its runs.
    studies = [
        _study(path, entities, roles | {EntityRole.TEMPERATURE: entity}, choices)
        for entity in thermometers[:8]
    ]
    following = [study for study in studies if study.verdict.known.v_per_h]
    if len(following) != 1 or len(studies) < len(thermometers):
        raise ambiguous(EntityRole.TEMPERATURE, thermometers)
    return following[0]


def _study(
    path: Path, entities: list[Entity], roles: dict[EntityRole, Entity], choices: StudyOptions
) -> Study:
    end = max((entity.times[-1] for entity in entities if entity.times), default=0.0)
    signals = build_signals(roles, choices, end)
    names = {role: roles[role].entity_id for role in EntityRole if role in roles}
    for entity in entities:
        if entity.hourly_means:
            signals.notes.append(
                f"The first {entity.hourly_means} rows of {entity.entity_id} are hourly means, "
                "not states, and were left out."
            )
    if unused := [e.entity_id for e in entities if e.entity_id not in names.values()]:
        signals.notes.append(f"Not used: {', '.join(unused)}.")
    learner = signals.learn()
    return Study(
        name=path.name,
        roles=names,
        signals=signals,
        analysis=learner.analysis(end),
        verdict=learner.verdict(end),
    )

"""Classification of a home's appliances: held, passed over, control or bystander."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from math import ceil, inf
from typing import Any

import numpy as np

from thermal_flex_hub.core.messages import Profile
from thermal_flex_hub.core.model import MINUTE_S, Pattern
from thermal_flex_hub.core.schemes import Orders
from thermal_flex_hub.planning.pool import Floats

from .inputs import HomeRecord, SettlementInput
from .readings import Anchor, Flag, PhaseTrace, fault_in, power_of

# Below this an appliance has nothing to deliver, and its readings cannot show its phase.
_LEAST_W = 1.0


class EvidenceRole(Enum):
    """What an appliance's readings are evidence of."""

    HELD = auto()
    PASSED_OVER = auto()
    """A drafted tank that the rule called and its home did not hold."""
    CONTROL = auto()
    """Left alone by lot, at a point where the rule would have called it."""
    BYSTANDER = auto()


@dataclass(frozen=True, slots=True)
class ClassifiedAppliance:
    """One appliance's report, found possible."""

    profile: Profile
    metered: bool
    drafted: bool
    power_w: Floats
    role: EvidenceRole
    anchor: Anchor | None


@dataclass(slots=True)
class ClassifiedHome:
    """One home's appliances."""

    drafted: list[Profile]
    readings: list[ClassifiedAppliance] = field(default_factory=list)
    flags: list[Flag] = field(default_factory=list)
    hold_reasons: Counter[str] = field(default_factory=Counter)


class Classifier:
    """Repeats the lot and the rule, as the homes applied them."""

    def __init__(self, inputs: SettlementInput) -> None:
        self._inputs = inputs
        self._orders = Orders(inputs.broadcast)

    def classify(self, record: HomeRecord) -> ClassifiedHome:
        """Go through a home's offer and its report."""
        event = self._inputs.broadcast
        offered = {profile.id: profile for profile in record.profiles}
        drafted = {key: profile for key, profile in offered.items() if event.drafts(key)}
        home = ClassifiedHome(list(drafted.values()))
        for entry in record.report or ():
            key = entry["id"]
            found: ClassifiedAppliance | Flag = Flag.NOT_ON_OFFER
            if key in offered:
                found = self._read(entry, offered[key], key in drafted, key in record.newcomers)
            if isinstance(found, Flag):
                home.flags.append(found)
                continue
            home.readings.append(found)
            if found.role is EvidenceRole.HELD:
                home.hold_reasons.update(hold["reason"] for hold in entry["holds"])
        return home

    def _read(
        self, entry: Mapping[str, Any], profile: Profile, drafted: bool, new: bool
    ) -> ClassifiedAppliance | Flag:
        inputs = self._inputs
        power_w = power_of(entry, inputs.minutes)
        if flag := fault_in(entry, power_w, profile):
            return flag
        elsewhere = not drafted and (
            not inputs.broadcast.is_free(profile.id)
            or any(other.drafts(profile.id) for other in inputs.others)
        )
        if entry["holds"] and not drafted and not elsewhere:
            return Flag.NOT_DRAFTED
        role, anchor = EvidenceRole.BYSTANDER, None
        if profile.power_w >= _LEAST_W and (drafted or not (elsewhere or new)):
            if (placed := self._place(entry, power_w, profile, drafted)) is None:
                return Flag.NOTHING_TO_HOLD
            role, anchor = placed
        return ClassifiedAppliance(profile, entry["metered"], drafted, power_w, role, anchor)

    def _place(
        self, entry: Mapping[str, Any], power_w: Floats, profile: Profile, drafted: bool
    ) -> tuple[EvidenceRole, Anchor | None] | None:
        inputs, tank = self._inputs, profile.pattern is Pattern.DRAWS
        hold_s = max(0.0, min((hold["start_s"] for hold in entry["holds"]), default=inf))
        held = hold_s < MINUTE_S * inputs.minutes
        if drafted and not held and not tank:
            return EvidenceRole.BYSTANDER, None
        event, rule = inputs.broadcast, self._orders.rule_for(profile)
        flex = profile.flex(event.direction, event.start)
        until_s = inputs.duration_s + (rule.tail_s if inputs.cancelled_at is None else 0.0)
        until_s = min(until_s, MINUTE_S * inputs.minutes)
        minutes = ceil((hold_s if held else until_s) / MINUTE_S) + 2
        running = np.clip(power_w[:minutes] / profile.power_w, 0.0, 1.0)
        trace = PhaseTrace(
            (running if inputs.reduces else 1 - running).tolist(),
            None if entry["running"] is None else entry["running"] == inputs.reduces,
            entry["phase_start_s"],
        )
        if not held:
            called = trace.called_at(rule, flex, until_s)
            role = EvidenceRole.PASSED_OVER if drafted else EvidenceRole.CONTROL
            return role if called else EvidenceRole.BYSTANDER, called
        if (anchor := trace.held_at(hold_s, flex)) is None:
            return None
        # A tank is held only once it is warm enough, so the time of its hold betrays how much of
        # its run was left. The time at which the rule called it does not.
        if tank:
            anchor = trace.until(hold_s).called_at(rule, flex, hold_s) or anchor
        return EvidenceRole.HELD, anchor

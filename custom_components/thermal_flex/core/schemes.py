"""Schemes: from a broadcast to one appliance's order."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import voluptuous as vol

from .controller import Order
from .messages import Broadcast, Profile, Scheme
from .messages.schema import number, record, validate
from .model import Direction, Pattern, wide_margin
from .paths import MAX_LEAD_S, SetpointPath
from .plan import Plan
from .rules import CoordRed, IndivRed, Rule, Sparing

_INDIVRED = record({vol.Optional("threshold_s", default=0.0): number(0)})


class Orders:
    """A broadcast whose parameters are read once, however many appliances ask."""

    def __init__(self, broadcast: Broadcast) -> None:
        self.broadcast = broadcast

    def rule_for(self, profile: Profile) -> Rule:
        """Build an appliance's rule; raise `MessageError` if the parameters are not understood."""
        rule = self._scheme(profile)
        margin = wide_margin(profile.on_spread, profile.off_spread)
        if margin >= profile.margin or profile.pattern is Pattern.DRAWS:
            return rule
        # A plan that reaches past the end counts on the wider margin throughout.
        return Sparing(rule, 0.0 if rule.tail_s else self.broadcast.duration_s, margin)

    @cached_property
    def _scheme(self) -> Callable[[Profile], Rule]:
        event = self.broadcast
        match event.scheme:
            case Scheme.INDIVRED:
                threshold_s = validate(_INDIVRED, event.parameters)["threshold_s"]
                return lambda _: IndivRed(max(threshold_s, event.duration_s))
            case Scheme.COORDRED:
                return lambda _: CoordRed(event.duration_s)
            case Scheme.PLANNED:
                return self._planned

    @cached_property
    def _plan(self) -> Plan:
        planned = self.broadcast.scheme is Scheme.PLANNED
        return Plan.from_wire(self.broadcast.parameters) if planned else Plan()

    @property
    def _drifts(self) -> bool:
        return self._plan.drifts and self.broadcast.direction is Direction.REDUCE

    def _planned(self, profile: Profile) -> Rule:
        event = self.broadcast
        flex = profile.flex(event.direction, (event.start + event.end) / 2)
        flex = replace(flex, drift_s=self._drifts * profile.drift_s)
        return self._plan.rule(event.id, profile.id, flex)

    def _path(self, profile: Profile) -> SetpointPath | None:
        event = self.broadcast
        if profile.stepping is None or not profile.stepping.steps(event.direction):
            return None
        if (path := self._plan.path(event.id, profile.id, profile.pattern)) is None:
            return None
        lead_s = min(event.lead_s, MAX_LEAD_S, profile.availability.since_quiet_s(event.start))
        return replace(path, earliest_s=-lead_s)

    def order_for(self, profile: Profile, hub_ahead_s: float = 0.0) -> Order | None:
        """Return the appliance's part in the event, or None if it has none.

        `hub_ahead_s` is how far the hub's clock is ahead of the one that drives the controller.
        """
        event = self.broadcast
        if (
            event.cancelled
            or event.direction not in profile.directions
            or not profile.availability.covers(event.start, event.end)
            or not event.drafts(profile.id)
        ):
            return None
        return Order(
            event_id=event.id,
            start=event.start - hub_ahead_s,
            duration_s=event.duration_s,
            direction=event.direction,
            rule=self.rule_for(profile),
            drifts=self._drifts,
            path=self._path(profile),
        )


def rule_for(broadcast: Broadcast, profile: Profile) -> Rule:
    """Build the broadcast's rule; raise `MessageError` if its parameters are not understood."""
    return Orders(broadcast).rule_for(profile)


def order_for(broadcast: Broadcast, profile: Profile, hub_ahead_s: float = 0.0) -> Order | None:
    """Return one appliance's part in an event, as `Orders.order_for` does."""
    return Orders(broadcast).order_for(profile, hub_ahead_s)

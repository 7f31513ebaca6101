"""An appliance's part in one event: what it has done so far, and which hold is due next."""

from dataclasses import dataclass, field, replace
from math import inf

from ..model import ApplianceModel, Direction
from ..rules import PastHold, Slot
from .allowance import shifts_k
from .hold import Hold
from .signals import ControllerSettings, ControllerStep, Observation, Order, ReleaseReason, Stage
from .situation import Situation
from .stepped_hold import MIN_STEP_S, SteppedHold, free_at, shift_at

MAX_HOLDS_PER_EVENT = 4
# A hold that was due after the event's end is worth starting only about on time.
LATE_START_S = 60.0
# After any other end, the appliance takes no further part in the event.
EXPECTED_ENDS = (
    ReleaseReason.MODELLED_LIMIT,
    ReleaseReason.MEASURED_LIMIT,
    ReleaseReason.LONGEST_PAUSE,
    ReleaseReason.PLANNED_END,
)
# A step of the owner's schedule counts as what ended a hold if the two are this close in time.
_SAME_CHANGE_S = 5 * 60.0
# An appliance that has reached its limit is left alone for this long before it is stepped again.
_RESPITE_S = 10 * 60.0


@dataclass(slots=True)
class Part:
    """An order, and what has come of it."""

    order: Order
    earlier: list[PastHold] = field(default_factory=list)
    stepped: bool = False
    """Whether it has begun to follow a setpoint path."""
    spent: set[Direction] = field(default_factory=set)
    """The sides of the path that are over."""
    overridden_at: float | None = None
    """When another setpoint took the place of ours. Only the owner's schedule lets it go on."""
    resting_until: float = -inf

    def stage(self, now: float, step: ControllerStep, *, held: bool) -> Stage | None:
        """Say which stage of its path it is in, if it is following one.

        Between the pre-heating and the hold, the path passes through the owner's own setpoint.
        """
        order = self.order
        is_between = self.overridden_at is None and len(self.earlier) == 1
        preheated = order.direction.opposite in self.spent
        if not self.stepped or not (held or (is_between and preheated)):
            return None
        if not step.due(order.start, now):
            return Stage.PREHEAT
        if not step.due(order.end, now):
            return Stage.HOLD
        return Stage.RECOVERY if held else None

    def slot(self, at: Situation, step: ControllerStep, longest_s: float) -> Slot | None:
        """Return the pause or boost that its rule asks for now, were it allowed `longest_s`."""
        order, now, since = self.order, at.now, at.seen.since
        if not at.in_phase or since is None or len(self.earlier) >= MAX_HOLDS_PER_EVENT:
            return None
        flex = replace(at.flex, max_hold_s=longest_s)
        if (slot := order.rule.slot(flex, since - order.start, self.earlier)) is None:
            return None
        due_at = order.start + max(0.0, slot.at_s)
        if not step.due(due_at, now):
            return None
        # Look again when the protections, which the guards enforce, would first allow a hold.
        step.due(since + at.flex.first_hold_s, now)
        too_late = now > max(order.end, due_at + LATE_START_S) or (
            slot.until_s is not None and now >= order.start + slot.until_s
        )
        return None if too_late else slot

    def stepped_hold(
        self,
        now: float,
        seen: Observation,
        model: ApplianceModel,
        settings: ControllerSettings,
        step: ControllerStep,
    ) -> SteppedHold | None:
        """Return the hold that its path asks for now."""
        order, path = self.order, self.order.path
        if path is None or not self._may_step(now, seen, step):
            return None
        # Only a reduction is prepared for.
        for direction in sorted({order.direction, Direction.INCREASE} - self.spent):
            preheats = direction is not order.direction
            shifts = shifts_k(direction, model, settings, preheat=preheats)
            steps = [
                s._replace(from_s=order.start + s.from_s, until_s=order.start + s.until_s)
                for s in path.steps(shifts, preheat=preheats)
            ]
            too_late = now >= (order.start if preheats else order.end) and not self.stepped
            if too_late or not (shift_k := shift_at(steps, now, step)):
                continue
            limits = settings.protections
            hold = SteppedHold(
                event_id=order.event_id,
                direction=direction,
                phase_start=now,
                started_at=now,
                until=steps[0].until_s,
                reason=ReleaseReason.PLANNED_END,
                min_hold_s=limits.min_rest_s if direction is Direction.REDUCE else limits.min_run_s,
                natural_s=0.0,
                observed_only=settings.observe_only,
                delay_s=seen.delay_s,
                steps=steps,
                shift_k=shift_k,
                moved_at=now,
                preheats=preheats,
            )
            hold.limit(model, settings, now)
            worthwhile = hold.until >= now + max(MIN_STEP_S, seen.delay_s)
            if worthwhile and step.due(free_at(seen, limits, towards=direction), now):
                return hold
        return None

    def take_stock(self, hold: Hold, now: float) -> bool:
        """Note a hold that is over, and say whether the appliance may still take part."""
        times = (hold.phase_start, hold.started_at, now)
        self.earlier.append(PastHold(*(time - self.order.start for time in times)))
        if not isinstance(hold, SteppedHold):
            # A pre-heating that a restart has cut short leaves the rest of the path open.
            return (hold.reason in EXPECTED_ENDS and not hold.observed_only) or self._was_cut(hold)
        if hold.reason is ReleaseReason.OVERRIDDEN:
            self.overridden_at = now
        elif hold.preheats or hold.reason is ReleaseReason.LONGEST_PAUSE:
            self.spent.add(hold.direction)
        else:
            self.resting_until = now + _RESPITE_S
        waits = (ReleaseReason.OVERRIDDEN, ReleaseReason.PROTECTED_CYCLE)
        return hold.reason in (*EXPECTED_ENDS, *waits)

    def _was_cut(self, hold: Hold) -> bool:
        return hold.reason is ReleaseReason.RESTART and hold.direction in self.spent

    def _may_step(self, now: float, seen: Observation, step: ControllerStep) -> bool:
        overridden_at, scheduled_at = self.overridden_at, seen.scheduled_at
        if overridden_at and scheduled_at and abs(scheduled_at - overridden_at) <= _SAME_CHANGE_S:
            self.overridden_at = None
        is_open = self.overridden_at is None and len(self.earlier) < MAX_HOLDS_PER_EVENT
        return is_open and step.due(self.resting_until, now)

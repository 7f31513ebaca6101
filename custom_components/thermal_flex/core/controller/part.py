"""An appliance's part in one event: what it has done so far, and which hold is due next."""

from dataclasses import dataclass, field, replace
from math import inf

from ..model import ApplianceModel, Direction
from ..paths import SetpointStep
from ..rules import PastHold, Slot
from .allowance import shifts_k
from .hold import ECHO_TIMEOUT_S, Hold
from .signals import ControllerSettings, ControllerStep, Observation, Order, ReleaseReason, Stage
from .situation import Situation
from .stepped_hold import SteppedHold, shift_at

MAX_HOLDS_PER_EVENT = 4
# A pre-heating that the owner's schedule keeps interrupting must leave holds for the event itself.
MAX_PREHEATS = 2
# A hold that was due after the event's end is worth starting only about on time.
LATE_START_S = 60.0
# After any other end, the appliance takes no further part in the event.
EXPECTED_ENDS = (
    ReleaseReason.MODELLED_LIMIT,
    ReleaseReason.MEASURED_LIMIT,
    ReleaseReason.LONGEST_PAUSE,
    ReleaseReason.PLANNED_END,
)
# After its limit, or a hold for another event, it is left alone for this long before it is stepped.
RESPITE_S = 10 * 60.0
# A step of the owner's schedule is what ended a hold if it came at most this long before.
_SAME_CHANGE_S = 5 * 60.0


@dataclass(slots=True)
class Part:
    """An order, and what has come of it."""

    order: Order
    earlier: list[PastHold] = field(default_factory=list)
    holds: int = 0
    """How many have begun."""
    began: dict[Direction, float] = field(default_factory=dict)
    """When each side of its path had its first hold."""
    spent: set[Direction] = field(default_factory=set)
    """The sides of the path that are over."""
    resting_until: float = -inf
    revised: bool = False
    """Whether the order has changed since the hold under way was timed."""
    _overridden: Hold | None = None
    """The hold that another setpoint took the place of. Only the owner's schedule lets it go on."""
    _overridden_at: float = -inf
    _carried_k: float = 0.0
    """Where a hold had got to when the schedule interrupted it."""
    _hold_due_at: float = -inf
    _steps: dict[Direction, tuple[tuple[float, ...], list[SetpointStep]]] = field(
        default_factory=dict
    )
    """Each side as it was last worked out, and for which shifts."""

    def revise(self, order: Order) -> None:
        """Take up the order as it has been delivered again."""
        if order != self.order:
            self.order, self.revised, self._steps = order, True, {}

    def stage(self, now: float, step: ControllerStep, hold: Hold | None) -> Stage | None:
        """Say which stage of its path it is in, if any, given its own hold under way.

        Between the pre-heating and the hold, the path passes through the owner's own setpoint.
        """
        order = self.order
        if not self.began:
            return None
        if hold is not None and hold.direction is not order.direction:
            return Stage.PREHEAT
        if hold is not None:
            return Stage.RECOVERY if step.due(order.end, now) else Stage.HOLD
        is_between = self._overridden is None and order.direction not in self.began
        if not is_between or step.due(min(order.end, self._hold_due_at + RESPITE_S), now):
            return None
        return Stage.HOLD if step.due(order.start, now) else Stage.PREHEAT

    def slot(self, at: Situation, step: ControllerStep, longest_s: float) -> Slot | None:
        """Return the pause or boost that its rule asks for now, were it allowed `longest_s`."""
        order, now, since = self.order, at.now, at.seen.since
        if not at.in_phase or since is None or not self._is_open or order.direction in self.spent:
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

    def pause(self, slot: Slot, at: Situation, restart_delay_s: float) -> Hold:
        """Return the pause or boost that fills a slot."""
        order, (length_s, reason) = self.order, at.allowance()
        if slot.until_s is not None and order.start + slot.until_s < at.now + length_s:
            length_s = max(order.start + slot.until_s - at.now, at.flex.min_hold_s)
            reason = ReleaseReason.PLANNED_END
        return Hold(
            event_id=order.event_id,
            direction=order.direction,
            phase_start=at.now - at.position_s,
            started_at=at.now,
            until=at.now + length_s - restart_delay_s,
            reason=reason,
            min_hold_s=at.flex.min_hold_s - restart_delay_s,
            natural_s=at.natural_s,
            observed_only=at.settings.observe_only,
            delay_s=at.seen.delay_s,
            headroom_c=at.headroom_c,
            drift_s=at.flex.drift_s,
            in_band_until=at.now + at.modelled_s - at.flex.drift_s - restart_delay_s,
        )

    def stepped_hold(
        self,
        now: float,
        seen: Observation,
        model: ApplianceModel,
        settings: ControllerSettings,
        step: ControllerStep,
    ) -> SteppedHold | None:
        """Return the hold that its path asks for now."""
        order, limits = self.order, settings.protections
        self._heed_schedule(seen)
        # Only a reduction is prepared for.
        for direction in sorted({order.direction, Direction.INCREASE} - self.spent):
            preheats = direction is not order.direction
            shifts = shifts_k(direction, model, settings, preheat=preheats)
            steps = self.steps(direction, shifts)
            if preheats:
                too_late = now >= order.start or self.holds >= MAX_PREHEATS
            else:
                too_late = now >= order.end and not self.began
                self._hold_due_at = steps[0].from_s if steps else -inf
            if too_late or not self._is_open or not shift_at(steps, now, step):
                continue
            if not step.due(self.resting_until, now):
                return None
            return SteppedHold(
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
                shifts_k=shifts,
                steps=steps,
                shift_k=self._carried_k,
                moved_at=now,
                counts_from=self.began.get(direction, now),
                preheats=preheats,
            )
        return None

    def steps(self, direction: Direction, shifts: tuple[float, ...]) -> list[SetpointStep]:
        """Return one side of its path, on the controller's clock."""
        order = self.order
        if order.path is None:
            return []
        if (known := self._steps.get(direction)) is not None and known[0] == shifts:
            return known[1]
        steps = [
            s._replace(from_s=order.start + s.from_s, until_s=order.start + s.until_s)
            for s in order.path.steps(shifts, preheat=direction is not order.direction)
        ]
        self._steps[direction] = shifts, steps
        return steps

    def begin(self, hold: Hold) -> None:
        """Note a hold that has begun. Once the event's own has, it is too late to pre-heat."""
        self.holds, self._carried_k, self.revised = self.holds + 1, 0.0, False
        if isinstance(hold, SteppedHold):
            self.began.setdefault(hold.direction, hold.started_at)
        if hold.direction is self.order.direction:
            self.spent.add(hold.direction.opposite)

    def take_stock(self, hold: Hold, now: float, *, taken: bool) -> bool:
        """Note a hold that is over, and say whether the appliance may still take part.

        It was `taken` if somebody else's choice shows, whatever it was ending for before.
        """
        times = (hold.phase_start, hold.started_at, now)
        self.earlier.append(PastHold(*(time - self.order.start for time in times)))
        if not isinstance(hold, SteppedHold):
            # A pre-heating that a restart has cut short leaves the rest of the path open.
            was_cut = hold.reason is ReleaseReason.RESTART and hold.direction in self.spent
            expected = hold.reason in EXPECTED_ENDS and not hold.observed_only
            return expected or (was_cut and not taken)
        if taken or hold.reason is ReleaseReason.OVERRIDDEN:
            self._overridden, self._overridden_at, self._carried_k = hold, now, hold.shift_k
        if hold.reason is ReleaseReason.OVERRIDDEN:
            return True
        if hold.preheats or hold.reason is ReleaseReason.LONGEST_PAUSE:
            self.spent.add(hold.direction)
        else:
            self.resting_until = now + RESPITE_S
        return hold.reason in (*EXPECTED_ENDS, ReleaseReason.PROTECTED_CYCLE)

    @property
    def _is_open(self) -> bool:
        return self._overridden is None and self.holds < MAX_HOLDS_PER_EVENT

    def _heed_schedule(self, seen: Observation) -> None:
        if (hold := self._overridden) is None or (scheduled_at := seen.scheduled_at) is None:
            return
        earliest = max(hold.started_at, self._overridden_at - _SAME_CHANGE_S)
        # A schedule's call is heard before it shows.
        if earliest <= scheduled_at <= self._overridden_at + ECHO_TIMEOUT_S + seen.delay_s:
            self._overridden = None

"""The controller: observations and time in, commands and the next wake-up out."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any

from ..messages import Availability, Profile
from ..model import ApplianceModel, Direction, Protections
from ..rules import Once, PastHold, Slot
from . import guards, snapshot, terms
from .hold import ECHO_TIMEOUT_S, Hold
from .memory import Memory
from .release import FIRST_RETRY_S
from .restart_watchdog import THERMOSTAT_WATCH_S, RestartWatchdog
from .signals import (
    Command,
    Control,
    ControllerSettings,
    ControllerStatus,
    ControllerStep,
    Failure,
    Observation,
    Obstacle,
    Order,
    ReleaseReason,
)
from .situation import Situation, limit_for
from .stored_heat import drawn_s

MAX_HOLDS_PER_EVENT = 4
# A hold that was due after the event's end is worth starting only about on time.
LATE_START_S = 60.0
TEST_PREFIX = "test:"
# More than a thermometer's noise: an appliance that gains this much on its limit is running.
RUNNING_GAIN_C = 0.2


class Controller:
    """Decides when one appliance is held and released.

    Every method but `step` only records a wish or answers a question: call `step` afterwards,
    whenever the observation changes, and at `ControllerStep.wake_at`.
    """

    def __init__(self, settings: ControllerSettings, model: ApplianceModel | None = None) -> None:
        self.settings = settings
        self.model = model
        self._memory = Memory()
        self._orders: dict[str, Order] = {}
        self._earlier: dict[str, list[PastHold]] = {}
        self._hold: Hold | None = None
        self._watchdog: RestartWatchdog | None = None
        self._stopped = False
        self._reclaimed_at = -inf
        self.release_confirmed = False
        """Whether a meter showed that the last hold was really over."""

    def snapshot(self) -> dict[str, Any]:
        """Return what must survive a restart, as plain JSON data."""
        return snapshot.dump(self._memory, self._hold, self._watchdog)

    def restore(self, data: Mapping[str, Any], now: float) -> None:
        """Take up a snapshot, before the first step. Any hold in it is released."""
        self._memory, self._hold, self._watchdog = snapshot.load(data, now)

    def schedule(self, order: Order) -> None:
        """Take part in an event, unless our part in it is already over."""
        if order.event_id in self._orders or order.event_id not in self._memory.served:
            self._orders[order.event_id] = order

    def cancel(self, event_id: str, now: float) -> None:
        """Drop an event, and end its hold once the compressor has had its rest."""
        self._drop(event_id)
        if self._hold is not None and self._hold.event_id == event_id:
            self._hold.end(ReleaseReason.CANCELLED, now)

    def resume(self, now: float, reason: ReleaseReason = ReleaseReason.OWNER) -> None:
        """Release at once, and take no further part in events that have begun."""
        for order in list(self._orders.values()):
            if order.start <= now:
                self._drop(order.event_id)
        if self._hold is not None:
            self._hold.end(reason, now, at_once=True)
            self._hold.hurry()

    def interrupt(self, now: float) -> None:
        """Release at once, because somebody has changed another setting of the device."""
        if self._hold is not None:
            self._hold.end(ReleaseReason.OVERRIDDEN, now, at_once=True)

    def reclaim(
        self, now: float, event_id: str, direction: Direction, *, protect: bool = False
    ) -> None:
        """Owe a release again, for a change of ours that outlived its hold.

        It is due at once or, with `protect`, once a compressor that it has just stopped has rested.
        """
        if self.owes_release and self.holding:
            return
        self._hold = hold = Hold.overdue(event_id, direction, now)
        hold.announced_end = True
        reduces, limits = direction is Direction.REDUCE, self.settings.protections
        if protect and not self._stopped and self.settings.enabled:
            shortest_s = limits.min_rest_s if reduces else limits.min_run_s
            hold.min_hold_s = max(0.0, shortest_s - self._memory.time_since(now, running=reduces))
            # A device that answers each release by showing the change again must not start a loop.
            hold.min_hold_s = max(hold.min_hold_s, self._reclaimed_at + FIRST_RETRY_S - now)
            self._reclaimed_at = now

    @property
    def withdrawn_for(self) -> Failure | None:
        """Why the appliance takes no part for now, if its holds have kept failing."""
        return self._memory.withdrawn_for

    def failed(self, failure: Failure, now: float) -> None:
        """Count a failure that only the caller can see."""
        self._memory.failed(failure, now)

    def reinstate(self) -> None:
        """Let an appliance that was withdrawn take part again."""
        self._memory.forgive()

    def shut_down(self, now: float) -> None:
        """Release at once and start nothing more: we may not be here later."""
        self._stopped = True
        self.resume(now, ReleaseReason.SHUTDOWN)

    def test_pause(self, now: float, seen: Observation, duration_s: float) -> Obstacle | None:
        """Pause now for the owner, under every safety rule but the daily limit, or say why not."""
        if (obstacle := self.obstacle(now, seen)) is None:
            event_id, rule = f"{TEST_PREFIX}{now:.0f}", Once(duration_s)
            self._orders[event_id] = Order(
                event_id=event_id,
                start=now,
                duration_s=duration_s,
                direction=Direction.REDUCE,
                rule=rule,
            )
        return obstacle

    @property
    def owes_release(self) -> bool:
        """Whether a change of ours may be in place. Keep what is needed to undo it until not."""
        return self._hold is not None and not self._hold.observed_only

    @property
    def holding(self) -> bool:
        """Whether a hold has begun and has not yet been seen released."""
        return self._hold is not None and self._hold.back_at is None

    @property
    def took_effect(self) -> bool:
        """Whether the device or the meter has shown the present hold."""
        return self._hold is not None and self._hold.took_effect

    @property
    def held_for(self) -> str | None:
        """The event of the hold under way."""
        return self._hold.event_id if self._hold is not None and self.holding else None

    @property
    def held_until(self) -> float | None:
        """When the hold under way is planned to end."""
        return self._hold.until if self._hold is not None and self.holding else None

    @property
    def protections(self) -> Protections:
        """The owner's protections, as a wait after a power cut or a first pause narrows them."""
        if self.model is not None and self.awaits_first_pause:
            return terms.first_pause(self.model, self.settings)
        return terms.with_restart_delay(self.settings.protections, self._restart_delay_s)

    @property
    def awaits_first_pause(self) -> bool:
        """Whether it is yet to show how long it waits after a power cut, and will be able to."""
        if self.model is None or not self.model.may_delay_restart or self._memory.restart_delays_s:
            return False
        # An owner who has set no shortest rest has said that there is no compressor.
        has_compressor = self.settings.protections.min_rest_s > 0
        return has_compressor and self.settings.cuts_power and self.settings.senses_running

    def limit_c(self, direction: Direction) -> float | None:
        """The temperature that a hold must not pass, where one is known."""
        return None if self.model is None else limit_for(direction, self.model, self.settings)

    def meter_is_frozen(self, now: float, seen: Observation) -> bool:
        """Say whether a meter only repeats its last reading behind a relay that we have opened."""
        hold = self._hold
        if hold is None or seen.control is not Control.HELD or not self.settings.cuts_power:
            return False
        if not seen.running or seen.metered_at is None or hold.followed:
            return False
        at = self._situation(now, seen, hold.direction)
        headroom_c = None if at is None else at.headroom_c
        known = headroom_c is not None and hold.headroom_c is not None
        if known and (headroom_c or 0.0) - (hold.headroom_c or 0.0) > RUNNING_GAIN_C:
            return False
        return seen.metered_at <= hold.started_at + ECHO_TIMEOUT_S + seen.delay_s

    def is_blind(self, now: float, seen: Observation) -> bool:
        """Say whether a silent or absent sensor would keep it from any hold."""
        at = self._situation(now, seen, Direction.REDUCE)
        return not self.holding and (at is None or seen.running is None or now >= at.stale_at)

    def status(self, seen: Observation) -> ControllerStatus:
        """Say what the controller is doing."""
        if self._hold is not None and self.holding:
            return (
                ControllerStatus.PAUSED
                if self._hold.direction is Direction.REDUCE
                else ControllerStatus.BOOSTING
            )
        if self._is_recovering(seen):
            return ControllerStatus.RECOVERING
        return ControllerStatus.SCHEDULED if self._orders else ControllerStatus.READY

    def obstacle(
        self, now: float, seen: Observation, direction: Direction = Direction.REDUCE
    ) -> Obstacle | None:
        """Say why a new event could not hold the appliance now, the daily limit aside."""
        if (at := self._situation(now, seen, direction)) is None:
            return Obstacle.NO_MODEL
        return self._obstacle(at, first=True)

    def allowance_s(self, now: float, seen: Observation) -> float:
        """How long the appliance could go without running now. A first pause uses less of that."""
        usual = terms.with_restart_delay(self.settings.protections, self._restart_delay_s)
        at = self._situation(now, seen, Direction.REDUCE, usual)
        return 0.0 if at is None or self._obstacle(at, first=True) else at.allowance()[0]

    def profile(
        self, appliance_id: str, *, quiet: tuple[int, int] | None = None, not_before: float = 0.0
    ) -> Profile | None:
        """Return what to offer the hub, or None if the appliance would not act."""
        model, settings = self.model, self.settings
        free_at = self._memory.free_at(settings.events_per_day)
        if model is None or not settings.enabled or free_at == inf or self.withdrawn_for:
            return None
        availability = Availability(
            not_before=max(not_before, free_at), quiet=quiet, events_per_day=settings.events_per_day
        )
        waits = self._memory.waits or not settings.cuts_power
        return terms.profile(
            appliance_id, model, settings, self.protections, availability, waits=waits
        )

    def step(self, now: float, seen: Observation) -> ControllerStep:
        """Decide what to do now."""
        step = ControllerStep()
        self._memory.observe(now, seen)
        if self._hold is not None:
            self._advance(self._hold, now, seen, step)
        if self._watchdog is not None and not self.holding:
            self._watch(self._watchdog, now, seen, step)
        for order in list(self._orders.values()):
            if step.due(order.end + order.rule.tail_s, now):
                self._drop(order.event_id)
            elif not self.holding:
                self._consider(order, now, seen, step)
        return step

    @property
    def _restart_delay_s(self) -> float:
        return self._memory.restart_delay_s if self.settings.cuts_power else 0.0

    def _situation(
        self,
        now: float,
        seen: Observation,
        direction: Direction,
        protections: Protections | None = None,
    ) -> Situation | None:
        if (model := self.model) is None:
            return None
        flex = terms.flex(
            model,
            self.settings,
            protections or self.protections,
            direction,
            now if seen.since is None else seen.since,
            self._last_phase_s(seen, model),
        )
        carried_s = self._memory.shortfall_s if self._is_recovering(seen) else None
        return Situation(now, seen, self.settings, model, direction, flex, carried_s)

    def _last_phase_s(self, seen: Observation, model: ApplianceModel) -> float | None:
        if (
            seen.since is not None
            and seen.previous_since is not None
            and not self._is_recovering(seen)
        ):
            return seen.since - seen.previous_since
        # An outlook that follows the weather may be far out, so the last natural rest still binds.
        return self._memory.last_phase_s if model.outlook and model.outlook.duty_error else None

    def _drop(self, event_id: str) -> None:
        self._orders.pop(event_id, None)
        self._earlier.pop(event_id, None)

    def _is_recovering(self, seen: Observation) -> bool:
        """The first phase after a release makes up for the hold, and is not a usual one."""
        released_at = self._memory.released_at
        if released_at == -inf:
            return False
        return seen.previous_since is None or seen.previous_since < released_at

    def _obstacle(self, at: Situation, *, first: bool) -> Obstacle | None:
        if self._stopped or not self.settings.enabled:
            return Obstacle.DISABLED
        if self.withdrawn_for is not None:
            return Obstacle.WITHDRAWN
        if self._hold is not None and not self._hold.seems_released:
            return Obstacle.BUSY
        if first and self._is_recovering(at.seen):
            return Obstacle.RECOVERING
        if at.seen.since is not None and at.seen.since < self._memory.released_at:
            return Obstacle.RECOVERING
        return next((why for guard, why in guards.START_GUARDS if guard(at, self._memory)), None)

    def _consider(self, order: Order, now: float, seen: Observation, step: ControllerStep) -> None:
        at = self._situation(now, seen, order.direction)
        if at is None or not at.in_phase or seen.since is None:
            return
        earlier = self._earlier.get(order.event_id, [])
        flex = at.flex
        if self.awaits_first_pause:
            # It is too short for a formula to pick, yet it has to happen under any scheme.
            flex = replace(flex, max_hold_s=self.settings.protections.max_pause_s)
        slot = order.rule.slot(flex, seen.since - order.start, earlier)
        if slot is None or len(earlier) >= MAX_HOLDS_PER_EVENT:
            return
        due_at = order.start + max(0.0, slot.at_s)
        if not step.due(due_at, now):
            return
        # Look again when the protections, which the guards enforce, would first allow a hold.
        step.due(seen.since + at.flex.first_hold_s, now)
        too_late = now > max(order.end, due_at + LATE_START_S) or (
            slot.until_s is not None and now >= order.start + slot.until_s
        )
        counts = not earlier and not order.event_id.startswith(TEST_PREFIX)
        if too_late or (counts and now < self._memory.free_at(self.settings.events_per_day)):
            return
        if self._obstacle(at, first=not earlier) is None:
            if counts:
                self._memory.serve(order.event_id, now)
            self._begin(order, slot, at, seen.since, step)

    def _begin(
        self, order: Order, slot: Slot, at: Situation, since: float, step: ControllerStep
    ) -> None:
        length_s, reason = at.allowance()
        if slot.until_s is not None and order.start + slot.until_s < at.now + length_s:
            length_s = max(order.start + slot.until_s - at.now, at.flex.min_hold_s)
            reason = ReleaseReason.PLANNED_END
        delay_s = self._restart_delay_s
        self._hold = Hold(
            event_id=order.event_id,
            direction=order.direction,
            phase_start=since,
            started_at=at.now,
            until=at.now + length_s - delay_s,
            reason=reason,
            min_hold_s=at.flex.min_hold_s - delay_s,
            natural_s=at.natural_s,
            observed_only=self.settings.observe_only,
            delay_s=at.seen.delay_s,
            headroom_c=at.headroom_c,
        )
        self._watchdog, self._memory.shortfall_s = None, at.shortfall_s
        self._memory.last_phase_s = self._last_phase_s(at.seen, at.model)
        step.problems.clear()
        step.save = True
        if not self.settings.observe_only:
            step.command = Command.PAUSE if order.direction is Direction.REDUCE else Command.BOOST
        self._advance(self._hold, at.now, at.seen, step)

    def _advance(self, hold: Hold, now: float, seen: Observation, step: ControllerStep) -> None:
        was_holding, was_due = self.holding, hold.release is not None
        if not self.settings.enabled or self.settings.observe_only > hold.observed_only:
            hold.end(ReleaseReason.OWNER, now, at_once=True)
        if not hold.ending:
            self._guard(hold, now, seen, step)
        frozen = self.meter_is_frozen(now, seen)
        hold.advance(now, replace(seen, running=None) if frozen else seen, self.settings, step)
        if hold.release is not None and not was_due and not hold.restored:
            step.save = True
            if hold.failure is not None:
                self._memory.failed(hold.failure, now)
            elif hold.took_effect and hold.reason in _EXPECTED_ENDS:
                self._memory.forgive()
        if hold.done:
            self._hold, step.save = None, True
            self.release_confirmed = (
                hold.shown
                and hold.release is not None
                and hold.release.resumed
                and hold.release.followed
            )
        if was_holding and not self.holding:
            self._finish(hold, now, seen)

    def _guard(self, hold: Hold, now: float, seen: Observation, step: ControllerStep) -> None:
        if (at := self._situation(now, seen, hold.direction)) is None:
            hold.end(ReleaseReason.IN_DOUBT, now)
            return
        for guard, reason in guards.END_GUARDS:
            if guard(at, self._memory):
                hold.end(reason, now)
        # The owner may have shortened the longest pause since it began.
        longest_until = hold.started_at + at.flex.max_hold_s - self._restart_delay_s
        if longest_until < hold.until:
            hold.until, hold.reason = longest_until, ReleaseReason.LONGEST_PAUSE
        if at.stale_at < hold.until:
            step.due(at.stale_at, now)

    def _finish(self, hold: Hold, now: float, seen: Observation) -> None:
        """Take stock of a hold that has been seen released, or was taken out of our hands."""
        order = self._orders.get(hold.event_id)
        if order is None or hold.observed_only or hold.reason not in _EXPECTED_ENDS:
            self._drop(hold.event_id)
        else:
            times = (hold.phase_start, hold.started_at, now)
            past = PastHold(*(time - order.start for time in times))
            self._earlier.setdefault(hold.event_id, []).append(past)
        if hold.observed_only:
            return
        self._memory.released_at = now if hold.restored else hold.released_at or now
        if self._memory.shortfall_s is not None and self.model and self.model.hourly_duty:
            self._memory.shortfall_s += drawn_s(self.model.hourly_duty, hold.started_at, now)
        if hold.restored or now > hold.overrun_at:
            self._memory.disturbed_at = now
        if self.settings.senses_running and hold.shown and not hold.followed:
            # A meter that missed the pause shows a false phase or two as it comes back to life.
            self._memory.disturbed_at = now + ECHO_TIMEOUT_S
        if hold.restored and hold.switched_at is None and self._watchdog is not None:
            return  # It was back before the restart, and the watch from then goes on.
        if hold.direction is Direction.REDUCE and seen.control is Control.NORMAL:
            timed = self.settings.cuts_power and self.settings.senses_running and hold.followed
            self._watchdog = RestartWatchdog.after(hold, now, self._memory, times_restart=timed)
            if not self.settings.cuts_power:
                self._watchdog.watch_s = THERMOSTAT_WATCH_S

    def _watch(
        self, watchdog: RestartWatchdog, now: float, seen: Observation, step: ControllerStep
    ) -> None:
        at = self._situation(now, seen, Direction.REDUCE)
        in_band = at is not None and (at.headroom_c or 0.0) > 0 and not step.due(at.stale_at, now)
        watchdog.lockout_s = self.settings.lockout_s
        watchdog.advance(now, seen, in_band, self._memory, step)
        if watchdog.done:
            self._watchdog, step.save = None, True


# After any other end, the appliance takes no further part in the event.
_EXPECTED_ENDS = (
    ReleaseReason.MODELLED_LIMIT,
    ReleaseReason.MEASURED_LIMIT,
    ReleaseReason.LONGEST_PAUSE,
    ReleaseReason.PLANNED_END,
)

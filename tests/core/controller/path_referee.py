"""The safety rules for setpoint paths, drifting pauses and hygiene cycles that are due."""

import json
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import inf

from tests.core.controller.devices import LOW
from tests.core.controller.referee import (
    ANSWER_S,
    LONGEST_BACKOFF_S,
    SLACK_S,
    Case,
    Referee,
    require,
)
from tests.core.controller.world import BAND_C
from thermal_flex_hub.core.controller import Command, Control
from thermal_flex_hub.core.device import ChangeLedger
from thermal_flex_hub.core.model import Direction, Kind, Pattern

LEAD_S = 3 * 3600.0
STEP_SPACING_S = 120.0
RESPITE_S = 600.0
DRIFT_MARGIN = 0.85
OVERSHOOT_K = 0.2
SPARE_HEAT_S, TANK_DUTY, NOT_MADE_UP = 150.0, 0.25, 0.6


@dataclass
class SteppedCase(Case):
    preheats: bool = False
    counts_from: float = 0.0
    """When its event first moved the setpoint this way."""
    found: float = 0.0
    """The setpoint that showed when it began."""
    shifts_k: list = field(default_factory=list)
    """Each that was commanded."""
    sent: list = field(default_factory=list)
    """Each setpoint that went out, and when."""
    moved_at: float = -inf
    released: bool = False
    free_at: float = -inf
    """When the run or rest that a release would end is long enough."""
    deadline_at: float = inf
    """When it has to be over, however the appliance cycles."""
    steady_since: float | None = None
    """Since when the device has shown our value and nothing has called for the end."""

    @property
    def release_at(self):
        if self.tried_at is not None or self.overruled:
            # It has turned up again, and gets its rest like any other change.
            return min(max(super().release_at, self.free_at), self.urgent_at)
        deadline_at = self.deadline_at if self.away_at == -inf else inf
        return min(max(self.due_at, self.free_at), deadline_at, self.urgent_at)

    @property
    def retry_s(self):
        return LONGEST_BACKOFF_S + self.min_hold_s

    @property
    def sent_at(self):
        return self.sent[-1][1] if self.sent else self.commanded_at

    def is_rounded(self, value):
        return value % 8 != 0 and value not in dict(self.sent)


def limit_c(world, command):
    """The owner's limit for a hold, and how far past the band that is."""
    truth, settings, pause = world.truth, world.settings, command is Command.PAUSE
    allowed_k = settings.drift_k if pause else settings.preheat_k
    if (truth.kind is Kind.COOLING) == pause:
        limit = min(truth.t_max + allowed_k, inf if settings.high_c is None else settings.high_c)
        return limit, limit - truth.t_max
    limit = max(truth.t_min - allowed_k, -inf if settings.low_c is None else settings.low_c)
    return limit, truth.t_min - limit


def reach_k(world, command):
    """How far a setpoint may be stepped. A tank's may go all the way down to its limit."""
    settings, is_tank = world.settings, world.truth.pattern is Pattern.DRAWS
    has_leave = settings.drift_k or settings.preheat_k
    lowers_tank = is_tank and command is Command.PAUSE and has_leave
    to_limit_k = limit_c(world, command)[1] + BAND_C * bool(lowers_tank)
    if lowers_tank and settings.lowest_setpoint_c is not None:
        return max(to_limit_k, world.truth.t_max - settings.lowest_setpoint_c)
    return to_limit_k


def hygiene_at(world):
    return min((start for start, end in world.truth.hygiene_due if end > world.now), default=inf)


class PathReferee(Referee):
    def __init__(self):
        super().__init__()
        self.orders = {}
        self.began = {}
        """When each event first stepped the setpoint each way."""
        self.ended = {}
        """The events that somebody has put an end to, and when."""
        self.preheated = set()
        """The events whose pre-heating a restart has ended."""
        self.unsure = set()
        """The events that may or may not be over for this appliance."""
        self.changed_at = -inf
        """When the owner last shortened the longest pause."""
        self.drifted = {}
        self.in_band_until = inf
        """When the pause under way would be due without its drift."""

    def on_step(self, world, seen, command):
        if world.disk_failed or world.settings.observe_only:
            # A hold that cannot be written down, or is only rehearsed, may end an event unseen.
            self.unsure |= set(self.orders)
        if command is Command.SHIFT:
            self.judge_further_step(world, seen)
        super().on_step(world, seen, command)

    def headroom_c(self, world, seen, command):
        rise_c = limit_c(world, command)[0] - seen.temperature_c
        return (
            rise_c if (world.truth.kind is Kind.COOLING) == (command is Command.PAUSE) else -rise_c
        )

    def at_limit(self, world, seen, case):
        """A stepped thermostat switches at the limit by itself, unless that is the owner's own."""
        settings = world.settings
        is_hard = limit_c(world, case.command)[0] in (settings.low_c, settings.high_c)
        if is_hard or world.truth.pattern is Pattern.DRAWS or not isinstance(case, SteppedCase):
            return super().at_limit(world, seen, case)
        known = seen.temperature_c is not None
        return known and self.headroom_c(world, seen, case.command) < -OVERSHOOT_K - 1e-9

    def allowed_drift_s(self, world):
        if not world.settings.has_thermometer or not world.truth.w_per_h:
            return 0.0
        return (
            DRIFT_MARGIN * world.truth.off_s * max(0.0, limit_c(world, Command.PAUSE)[1]) / BAND_C
        )

    def drift_s(self, world, command, event_id):
        is_first = command is Command.PAUSE and not self.holds_for[event_id]
        if is_first and (event_id.startswith("test:") or self.orders[event_id].drifts):
            # The controller counts in whole seconds.
            self.drifted[event_id] = round(self.allowed_drift_s(world))
            return self.drifted[event_id]
        return 0.0

    def drifted_s(self, world, command, event_id):
        return self.drifted.get(event_id, 0.0)

    def judge_timing(self, world, seen, command, event_id):
        require(world.now < hygiene_at(world), "9: no start when a hygiene cycle is due")
        require(event_id not in self.ended, "5: an event that somebody has ended stays ended")
        if world.controller.shift_k is None:
            drift_s = self.drift_s(world, command, event_id) * (
                world.truth.pattern is Pattern.CYCLE
            )
            case = super().judge_timing(world, seen, command, event_id)
            self.in_band_until = case.due_at - drift_s if drift_s else inf
            if case.due_at >= world.now + world.settings.protections.max_pause_s:
                self.in_band_until = inf
            self.counts["drifting pauses"] += drift_s > 0
            return case

        order, settings, limits = self.orders[event_id], world.settings, world.settings.protections
        pause = command is Command.PAUSE
        preheats = not pause and order.direction is Direction.REDUCE
        require(not settings.cuts_power, "7: a plug is never stepped")
        require(settings.has_thermometer, "4: no steps without a thermometer")
        require(seen.running is not None, "4: no start without a meter")
        require(world.now + SLACK_S >= order.start - LEAD_S, "nothing begins over 3 hours ahead")
        if preheats:
            require(settings.preheat_k > 0, "9: no pre-heating without consent")
            require(world.now < order.start, "a pre-heating comes before its event")
            require((event_id, Command.PAUSE) not in self.began, "a pre-heating comes first")
            require(event_id not in self.preheated, "a pre-heating is not repeated after a restart")
            require(not self.is_reducing(world, event_id), "no pre-heating during a reduction")
        self.in_band_until, earlier = inf, self.case
        case = SteppedCase(
            command,
            event_id,
            world.now,
            inf,
            limits.min_rest_s if pause else limits.min_run_s,
            preheats=preheats,
            counts_from=self.began.setdefault((event_id, command), world.now),
            found=world.shown.setpoints[LOW],
        )
        if earlier and earlier.event_id != event_id:
            rested = world.now + SLACK_S >= earlier.commanded_at + RESPITE_S
            require(rested or world.disk_failed, "it is left alone between two events")
        # A hold that carries on from one that the schedule interrupted begins where that was.
        carries_on = isinstance(earlier, SteppedCase) and case.counts_from < world.now
        self.judge_move(world, case, earlier.shifts_k[-1] if carries_on else 0.0, outwards=True)
        self.counts["pre-heatings" if preheats else "stepped holds"] += 1
        return case

    def judge_further_step(self, world, seen):
        case, shift_k = self.case, world.controller.shift_k
        require(isinstance(case, SteppedCase), "only a stepped hold takes steps")
        require(case.tried_at is None and case.due_at > world.now, "1: no step once it is over")
        require(seen.control is Control.HELD, "5: a step only follows a value of ours")
        require(world.now + SLACK_S >= case.moved_at + STEP_SPACING_S, "steps are spaced")
        outwards = shift_k > case.shifts_k[-1]
        has_turned = any(a > b for a, b in pairwise(case.shifts_k))
        require(not (outwards and has_turned), "a setpoint goes out once and comes back once")
        self.judge_move(world, case, case.shifts_k[-1], outwards=outwards)
        require(len(case.shifts_k) < 2 * world.settings.max_steps, "the calls are bounded")
        self.counts["further steps"] += 1

    def judge_move(self, world, case, from_k, *, outwards):
        shift_k, limits = world.controller.shift_k, world.settings.protections
        require(0 < shift_k <= reach_k(world, case.command), "9: no step goes further than allowed")
        if world.now > case.counts_from + limits.max_pause_s + SLACK_S:
            require(shift_k <= from_k, "1: from the longest pause on it only steps back")
        stops = outwards is (case.command is Command.PAUSE)
        if world.running is stops:
            shortest_s = limits.min_run_s if stops else limits.min_rest_s
            age_s = world.now - world.switched_at
            require(age_s + SLACK_S >= shortest_s, "6: no step cuts a run or a rest short")
        case.shifts_k.append(shift_k)
        case.moved_at = world.now

    def on_setpoint(self, world, value):
        """A step is about to go out."""
        case = self.case
        case.sent.append((value, world.now))
        case.corrected = False
        require(abs(value - case.found) == case.shifts_k[-1], "each step is from the owner's value")
        for sent, _ in case.sent:
            ledger = ChangeLedger()
            ledger.restore(json.loads(world.disk)["ledger"], world.now)
            # Too late to be taken for the device's answer to some other step.
            ledger.change.covered = True
            state = replace(world.shown, setpoints={**world.shown.setpoints, LOW: sent})
            known = ledger.read(world.now, state) is Control.HELD
            require(known, "2: every step is on disk before it is sent, and stays there")

    def is_reducing(self, world, besides):
        return any(
            order.direction is Direction.REDUCE and order.start <= world.now < order.end - SLACK_S
            for event_id, order in self.orders.items()
            if event_id != besides
            and event_id in self.open_events
            and event_id not in self.began_any
        )

    @property
    def began_any(self):
        """An event that has had a hold, or that the owner has ended, may be over for us."""
        return {*self.ended, *+self.holds_for, *self.unsure}

    def follow(self, case, world, seen):
        super().follow(case, world, seen)
        now, limits = world.now, world.settings.protections
        if not isinstance(case, SteppedCase):
            drifts_until = self.in_band_until + round(self.allowed_drift_s(world))
            case.due_at = min(case.due_at, max(now, min(hygiene_at(world), drifts_until)))
            return
        too_far = max(case.shifts_k) > reach_k(world, case.command)
        too_early = now < self.orders[case.event_id].start - LEAD_S - STEP_SPACING_S
        if too_far or too_early or (case.preheats and self.is_reducing(world, case.event_id)):
            self.wants_end(world)
        turn_at = case.counts_from + limits.max_pause_s
        over_at = min(turn_at + world.settings.max_recovery_s, hygiene_at(world))
        case.deadline_at = min(case.deadline_at, max(over_at, now + case.min_hold_s))
        case.due_at = min(case.due_at, max(over_at, now))
        if case.tried_at is None:
            if seen.running is None or seen.since is None:
                case.free_at = max(case.free_at, min(now, case.due_at) + case.min_hold_s)
            elif seen.running is (case.command is Command.BOOST):
                case.free_at = world.switched_at + case.min_hold_s
            else:
                case.free_at = now
        if seen.control is not Control.HELD or case.due_at <= now or not world.controller.shift_k:
            case.steady_since = None
        elif case.steady_since is None:
            case.steady_since = now
        elif case.tried_at is None:
            # The release is its last step back, and has rules of its own.
            self.judge_recovery(world, case, turn_at)

    def judge_recovery(self, world, case, turn_at):
        """It comes back along a straight line over the longest recovery, to within one step."""
        settings = world.settings
        wait_s = max(STEP_SPACING_S, case.delay_s) + 2 * case.min_hold_s + SLACK_S
        if world.truth.store and case.command is Command.PAUSE:
            self.judge_spare_heat(world, case, world.now - wait_s)
        since_s = world.now - wait_s - turn_at
        if since_s <= 0 or world.now - wait_s < case.steady_since or self.changed_at > turn_at:
            return
        shifts_k = settings.reduce_shifts_k
        left_k = shifts_k[-1] * (1 - since_s / max(settings.max_recovery_s, SLACK_S))
        step_k = shifts_k[-1] / min(len(shifts_k), settings.max_steps) + shifts_k[0]
        require(case.shifts_k[-1] <= left_k + step_k, "1: it steps back during its recovery")

    def judge_spare_heat(self, world, case, time):
        """A setpoint stays below the limit only until the usual draws have taken the spare heat."""
        is_below = world.truth.t_max - case.shifts_k[-1] < limit_c(world, case.command)[0] - 0.1
        spent_at = case.counts_from + SPARE_HEAT_S / NOT_MADE_UP / TANK_DUTY
        if is_below and time >= case.steady_since:
            self.counts["looks at a setpoint below the limit"] += 1
            require(time <= spent_at, "1: a tank keeps heat for the draws that it expects")

    def judge_rest(self, world, case):
        if not isinstance(case, SteppedCase):
            super().judge_rest(world, case)
        elif world.ours and world.sensed[1] is not None and case.urgent_at > world.now:
            cuts_short = world.running is (case.command is Command.BOOST) and (
                world.now - world.switched_at + SLACK_S < case.min_hold_s
            )
            is_first = not case.released
            require(not (cuts_short and is_first) or case.disturbed, "6: a release waits its turn")
            case.released = True

    def on_write(self, world, command):
        if command is Command.SHIFT:
            self.writes += 1
            overwrites = world.ours is None and self.case.disturbed
            require(self.in_doubt or not overwrites, "5: no step overwrites somebody's choice")
        else:
            super().on_write(world, command)

    def setpoint_chosen(self, world, value, *, by_schedule=False):
        super().setpoint_chosen(world, value, by_schedule=by_schedule)
        case = self.case
        if not isinstance(case, SteppedCase):
            return
        if by_schedule:
            # One that comes so soon after a person's choice may be what showed.
            if world.now <= self.ended.get(case.event_id, -inf) + ANSWER_S + case.delay_s:
                del self.ended[case.event_id]
                self.unsure.add(case.event_id)
        elif world.ours and case.tried_at is None and world.is_truthful() and not self.in_doubt:
            self.ended.setdefault(case.event_id, world.now)

    def owner_resumed(self, world):
        for event_id, order in self.orders.items():
            if self.holds_for[event_id]:
                self.ended[event_id] = -inf
            elif order.begins <= world.now:
                self.unsure.add(event_id)

    def on_boot(self, world):
        super().on_boot(world)
        self.preheated |= {event_id for event_id, _ in self.began}
        if world.disk_failed:
            # What could not be written down is forgotten with the restart.
            self.unsure |= set(self.ended)
            self.ended.clear()

"""The safety rules, judged from the world's true state and not from the controller's."""

import json
from collections import Counter
from dataclasses import dataclass
from math import inf

from tests.core.controller.devices import FROST, MOVE
from tests.core.controller.world import BAND_C
from thermal_flex_hub.core.controller import CallStatus, Command, Control, Controller, Problem
from thermal_flex_hub.core.model import Kind, Pattern

SLACK_S = 0.01
STALE_S = 900.0
LONGEST_BACKOFF_S = 900.0
HOLDS_PER_EVENT = 4
# A tank whose stored heat is known keeps its own margin on the draws, and this one on standing.
STANDING_MARGIN = 0.85
# For this long after a hold, a state may still be the device's answer to it.
ANSWER_S, LATE_ANSWER_S = 90.0, 20 * 60.0
WATCH_S = 2.5 * 3600


class BrokenRule(AssertionError):  # noqa: N818
    pass


def require(condition, rule):
    if not condition:
        raise BrokenRule(rule)


@dataclass
class Case:
    """A change of ours, from its command on."""

    command: Command
    event_id: str
    commanded_at: float
    due_at: float
    min_hold_s: float
    landed_at: float | None = None
    known_at: float | None = None
    shown: bool = False
    followed: bool = False
    overruled: bool = False
    """The device has shown somebody else's choice."""
    disturbed: bool = False
    """Somebody has made one, whether or not it showed."""
    blurred: bool = False
    """Such a choice could be taken for the device's answer to us."""
    corrected: bool = False
    """The value that the device really took has shown in good time."""
    was_normal: bool = False
    is_away: bool = False
    away_at: float = -inf
    delay_s: float = 0.0
    seen_landing: bool = False
    urgent_at: float = inf
    tried_at: float | None = None
    visible_since: float | None = None

    @property
    def release_at(self):
        """When its release has to go out."""
        rested_at = (self.known_at or self.commanded_at) + self.min_hold_s
        return min(max(self.due_at, rested_at), self.urgent_at)

    @property
    def retry_s(self):
        return LONGEST_BACKOFF_S

    @property
    def sent_at(self):
        """When its newest value was sent."""
        return self.commanded_at

    def is_rounded(self, value):
        return value % 8 not in (0, MOVE, 8 - MOVE)


class Referee:
    def __init__(self):
        self.case = None
        self.served = []
        self.open_events = {}
        self.door_opened_at = -inf
        self.full_at = -inf
        self.stopping = False
        self.holds = self.writes = 0
        self.holds_for, self.counts = Counter(), Counter()
        self.in_doubt = False
        """A choice could not be told from a lie, so the twin is no longer the answer."""
        self.excused = False
        """One of the limits in docs/safety.md applies under which our change can stay."""
        self.unseen_until = -inf
        self.busy_at = -inf

    def wants_end(self, world, event_id=None, *, urgent=False):
        """The hub, the owner or a sensor has called for the hold to end."""
        if (case := self.case) and event_id in (None, case.event_id):
            case.due_at = min(case.due_at, world.now)
            # A change that is found only afterwards may have just begun, and so gets its rest.
            if urgent and world.controller and world.controller.owes_release:
                case.urgent_at = min(case.urgent_at, world.now)

    def on_step(self, world, seen, command):
        # A boost that passed for a turn of the dial drives it beyond its band unnoticed.
        if 1 - 1e-6 <= world.depth <= (1 + 1e-6 if self.excused else inf):
            self.full_at = world.now
        if world.controller.owes_release:
            self.busy_at = world.now
        if command in (Command.PAUSE, Command.BOOST):
            self.judge_start(world, seen, command)
        elif command is Command.RELEASE:
            require(world.release_call is not CallStatus.RUNNING, "3: one release runs at a time")
            if self.case:
                self.case.tried_at = world.now
        if self.case:
            self.follow(self.case, world, seen)

    def follow(self, case, world, seen):
        """Note what the controller could know of the hold."""
        if world.ours and world.shown == world.cloud.truth and not case.blurred:
            window_s = ANSWER_S if world.cloud.habit == "optimistic" else LATE_ANSWER_S
            case.corrected |= world.now <= case.sent_at + window_s
        case.overruled |= seen.control in (Control.TAKEN, Control.OFF)
        held = seen.control is Control.HELD
        if not (held and world.applied):
            case.visible_since = None
        elif case.visible_since is None:
            case.visible_since = world.now
        # The compressor is known to have switched only once the device and the meter show it.
        followed = seen.running is (case.command is Command.BOOST)
        if (held and not case.shown) or (followed and not case.followed):
            case.known_at = world.now
        case.shown, case.followed = case.shown or held, case.followed or followed
        if held and case.was_normal:
            case.known_at = world.now
            case.urgent_at = inf if case.overruled else case.urgent_at
        if world.applied and not world.controller.owes_release:
            self.door_opened_at = world.now
        if seen.control is not Control.UNAVAILABLE:
            case.was_normal = not held
        case.away_at = world.now if seen.control is Control.UNAVAILABLE else case.away_at
        case.is_away = seen.control is Control.UNAVAILABLE
        case.delay_s = max(case.delay_s, seen.delay_s)
        blind = seen.running is None or seen.control is Control.UNAVAILABLE or world.model is None
        if blind or seen.protected or self.stale(world, seen) or self.at_limit(world, seen, case):
            self.wants_end(world)

    def stale(self, world, seen):
        if not world.settings.has_thermometer:
            return False
        return seen.temperature_at is None or world.now - seen.temperature_at > STALE_S + SLACK_S

    def headroom_c(self, world, seen, command):
        truth, settings = world.truth, world.settings
        if (truth.kind is Kind.COOLING) == (command is Command.PAUSE):
            return min(truth.t_max, settings.high_c or inf) - seen.temperature_c
        return seen.temperature_c - max(truth.t_min, settings.low_c or -inf)

    def at_limit(self, world, seen, case):
        return seen.temperature_c is not None and self.headroom_c(world, seen, case.command) <= 0

    def judge_start(self, world, seen, command):
        self.holds += 1
        settings = world.settings
        require(self.on_disk(world), "2: the intent is on disk before the pause")
        event_id = json.loads(world.disk)["hold"]["event_id"]
        require(settings.enabled and not settings.observe_only, "the owner takes part")
        require(not self.stopping, "2: nothing starts once we are stopping")
        require(command is Command.PAUSE or not settings.cuts_power, "7: a plug cannot force a run")
        knows = world.cloud.shown == world.device.state()
        require(not (knows and world.device.off), "5: what the owner switched off stays off")
        # What we note down as the device's usual state is then not the truth.
        self.in_doubt |= not knows or world.device.setting != world.twin.setting
        require(seen.control is Control.NORMAL, "4: no start on a device that is away")
        require(not (world.defrosting or world.sanitising), "a defrost or hygiene cycle goes on")
        require(not self.stale(world, seen), "4: no start on a stale thermometer")
        if seen.temperature_c is not None:
            require(self.headroom_c(world, seen, command) > 0, "1: no start at the limit")

        self.case = self.judge_timing(world, seen, command, event_id)
        self.case.blurred = not knows

        if not event_id.startswith("test:"):
            require(world.now <= self.open_events.get(event_id, -inf), "only live events count")
            self.holds_for[event_id] += 1
            require(self.holds_for[event_id] <= HOLDS_PER_EVENT, "an event holds it four times")
            self.served = [(e, at) for e, at in self.served if world.now - at < 86400]
            if event_id not in dict(self.served):
                self.served.append((event_id, world.now))
                require(len(self.served) <= settings.events_per_day, "the daily limit holds")

    def judge_timing(self, world, seen, command, event_id):
        """Judge the place in its cycle at which a hold begins, and say how long it may last."""
        truth, limits, pause = world.truth, world.settings.protections, command is Command.PAUSE
        min_phase_s, min_hold_s = (limits.min_run_s, limits.min_rest_s)[:: 1 if pause else -1]
        phase_s, other_s = (truth.on_s, truth.off_s)[:: 1 if pause else -1]
        age_s = world.now - world.switched_at
        require(world.running is pause and seen.running is pause, "4: no start in the wrong phase")
        require(age_s + SLACK_S >= min_phase_s, "6: the shortest run is honoured")

        left_s = other_s * (world.depth if pause else 1 - world.depth)
        if truth.pattern is Pattern.DRAWS:
            margin = STANDING_MARGIN if truth.store and pause else truth.margin
            modelled_s = margin * other_s * self.headroom_c(world, seen, command) / BAND_C
        else:
            modelled_s = truth.margin * other_s * min(1.0, age_s / phase_s)
            require(age_s <= 1.5 * phase_s, "4: no start in a phase that is far too long")
            if self.door_opened_at < self.full_at:
                left_s += self.drifted_s(world, command, event_id)
                require(modelled_s <= left_s + 1.0, "4: no start from an unknown position")
            modelled_s += self.drift_s(world, command, event_id)
        require(min(modelled_s, limits.max_pause_s) + SLACK_S >= min_hold_s, "6: the rest fits")
        due_at = world.now + min(modelled_s, limits.max_pause_s)
        return Case(command, event_id, world.now, due_at, min_hold_s)

    def drift_s(self, world, command, event_id):
        """How much longer a hold may last for going past the band."""
        return 0.0

    def drifted_s(self, world, command, event_id):
        """How far past the band an earlier pause for the same event may have left it."""
        return 0.0

    def on_disk(self, world):
        if not world.disk:
            return False
        controller = Controller(world.settings, world.model)
        controller.restore(json.loads(world.disk), world.now)
        return controller.owes_release

    def is_involved(self, world):
        """Whether a change of ours is in place, on its way, or could be taken for a late one."""
        return world.now - self.busy_at < WATCH_S or world.ours or world.now < self.unseen_until

    def on_choice(self, world, call):
        """Somebody is about to change the device. Nobody can honour a choice that does not show."""
        if self.is_involved(world) and (not world.is_truthful() or world.now < self.unseen_until):
            self.in_doubt = True
        if case := self.case:
            case.disturbed = case.blurred = True

    def button_pressed(self, world):
        """A plug that goes off by its own button looks like our pause, until the meter rules."""
        ledger = world.ledger
        self.in_doubt |= bool(self.is_involved(world)) and (
            ledger.is_watching(world.now) or not world.is_truthful()
        )

    def setpoint_chosen(self, world, value, *, by_schedule=False):
        if not (case := self.case) or not self.is_involved(world):
            return
        change = world.ledger.change
        answering = world.now <= case.commanded_at + ANSWER_S + case.delay_s
        self.in_doubt |= answering or (change is not None and change.shown_at is None)
        # Choosing what we found looks like our release, and so gets the schedule back too.
        changes = (world.ledger.change, *world.ledger.closed)
        self.in_doubt |= not by_schedule and any(c and c.original == value for c in changes)

    def on_window(self, world):
        self.setpoint_chosen(world, FROST)
        return self.writes

    def on_delay(self, world):
        self.unseen_until = max(self.unseen_until, world.now + world.call_delay_s + SLACK_S)

    def on_replay(self, world, command):
        if command is not None and (case := self.case):
            case.landed_at, case.seen_landing = world.now, False
            case.visible_since = None
            if case.overruled or case.tried_at is not None:
                case.due_at, case.urgent_at = min(case.due_at, world.now), inf
                case.known_at, case.followed = world.now, False

    def on_boot(self, world):
        if case := self.case:
            case.visible_since, case.away_at = None, world.now
            case.urgent_at, case.was_normal = inf, True
            # A choice that could not be written down is forgotten with the restart.
            self.in_doubt |= case.disturbed and world.unsaved
        if world.ledger.change is not None:
            self.wants_end(world, urgent=True)

    def on_write(self, world, command):
        """A call of ours reaches the true device."""
        case, self.writes = self.case, self.writes + 1
        if command is not Command.RELEASE:
            case.landed_at = world.now
            case.seen_landing = world.now == case.commanded_at or (
                world.is_truthful() and not case.delay_s and not case.shown
            )
            return
        switched_off = world.twin.off and world.device.off
        require(self.in_doubt or not switched_off, "5: what the owner switched off stays off")
        self.judge_rest(world, case)

    def judge_rest(self, world, case):
        """A release reaches the true device."""
        if world.applied and case.seen_landing and case.urgent_at > world.now:
            held_s = world.now - min(case.landed_at, world.switched_at)
            rested = held_s + SLACK_S >= case.min_hold_s or case.disturbed
            require(rested, "6: the shortest rest is honoured")

    def before_step(self, world):
        """Time has passed, and the controller has not yet been told."""
        if not (case := self.case) or world.controller is None:
            return
        if world.settings.has_thermometer and world.now > world.reading[1] + STALE_S:
            case.due_at = min(case.due_at, world.reading[1] + STALE_S)
        due_at = case.release_at
        if case.tried_at is None and not (case.overruled or case.is_away):
            late_s = world.now - max(due_at, case.away_at)
            require(late_s <= 5 + SLACK_S, "1: the release is sent on time, whatever shows")
        if not world.applied:
            return
        # A rounded value that first shows this late looks like a turn of the dial.
        rounds = case.is_rounded(getattr(world.device, "value", 0))
        window_s = ANSWER_S if world.cloud.habit == "optimistic" else LATE_ANSWER_S
        late = not case.corrected and world.now > case.sent_at + window_s
        self.excused |= rounds and late
        self.in_doubt |= self.excused
        if not self.in_doubt and not self.may_only_warn(world):
            require(world.ledger.is_watching(world.now), "3: somebody is due to release it")
        if case.visible_since is None:
            return
        late_s = world.now - max(due_at, case.visible_since)
        if late_s > case.retry_s + SLACK_S:
            retried = world.now - (case.tried_at or -inf) <= case.retry_s + SLACK_S
            require(retried, "3: the release is retried")
        patience_s = 60 + world.settings.lockout_s + case.delay_s
        require(late_s <= patience_s + SLACK_S or self.told(world), "3: the owner is told")

    def may_only_warn(self, world):
        """A plug that goes off after its state and its meter both showed power is left off."""
        # The pause seemed to have landed already, by the plug's optimism or a press of its button.
        seemed_to = world.cloud.habit == "optimistic" or (self.case and self.case.blurred)
        lands_late = seemed_to and self.unseen_until > -inf
        return world.settings.cuts_power and (world.meter == "stale" or lands_late)

    def told(self, world):
        return bool(world.problems & {Problem.RELEASE_FAILED, Problem.SWITCHED_OFF})

    def at_the_end(self, world):
        """The faults have been over for hours."""
        if self.may_only_warn(world) and world.ours and Problem.SWITCHED_OFF in world.problems:
            self.excused = self.in_doubt = True
        require(world.ours is None or self.excused, "3: nothing stays held")
        if not self.in_doubt:
            as_found = world.device.setting == world.twin.setting
            require(as_found, "8: the device is as it would have been, its schedule included")
            require(Problem.RELEASE_FAILED not in world.problems, "3: the alarm clears")

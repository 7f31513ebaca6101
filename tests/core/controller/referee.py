"""The safety rules, judged from the world's true state and not from the controller's."""

import json
from dataclasses import dataclass
from math import inf

from tests.core.controller.world import BAND_C
from thermal_flex_hub.core.controller import Command, Control, Controller, Problem
from thermal_flex_hub.core.model import Kind, Pattern

SLACK_S = 0.01
STALE_S = 900.0
LONGEST_BACKOFF_S = 900.0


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
    followed: bool = False
    urgent_at: float = inf
    tried_at: float | None = None
    visible_since: float | None = None


class Referee:
    def __init__(self):
        self.case = None
        self.served = []
        self.open_events = {}
        self.door_opened_at = -inf
        self.full_at = -inf
        self.stopping = False
        self.holds = 0

    def wants_end(self, world, event_id=None, *, urgent=False):
        """The hub, the owner or a sensor has called for the hold to end."""
        if (case := self.case) and event_id in (None, case.event_id):
            case.due_at = min(case.due_at, world.now)
            if urgent:
                case.urgent_at = min(case.urgent_at, world.now)

    def on_step(self, world, seen, command):
        if world.depth >= 1 - 1e-6:
            self.full_at = world.now
        if command in (Command.PAUSE, Command.BOOST):
            self.judge_start(world, seen, command)
        elif command is Command.RELEASE:
            require(seen.control is not Control.TAKEN, "5: a person's change wins")
            if self.case:
                self.case.tried_at = world.now
        if not (case := self.case):
            return
        if seen.control is not Control.HELD:
            case.visible_since = None
        elif case.visible_since is None:
            case.visible_since = world.now
        # A thermostat's compressor is known to have switched only once the meter shows it.
        shown = seen.control is Control.HELD and case.known_at is None
        followed = seen.running is (case.command is Command.BOOST)
        if shown or (seen.control is Control.HELD and followed and not case.followed):
            case.known_at, case.followed = world.now, followed or world.settings.cuts_power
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
        truth, settings, limits = world.truth, world.settings, world.settings.protections
        pause = command is Command.PAUSE
        min_phase_s, min_hold_s = (limits.min_run_s, limits.min_rest_s)[:: 1 if pause else -1]
        phase_s, other_s = (truth.on_s, truth.off_s)[:: 1 if pause else -1]
        age_s = world.now - world.switched_at

        require(self.on_disk(world), "2: the intent is on disk before the pause")
        event_id = json.loads(world.disk)["hold"]["event_id"]
        require(settings.enabled and not settings.observe_only, "the owner takes part")
        require(not self.stopping, "2: nothing starts once we are stopping")
        require(pause or not settings.cuts_power, "7: a plug cannot force a run")
        require(not world.switched_off, "5: what the owner switched off stays off")
        require(seen.control is Control.NORMAL, "4: no start on a device that is away")
        require(not (world.defrosting or world.sanitising), "a defrost or hygiene cycle goes on")
        require(world.running is pause and seen.running is pause, "4: no start in the wrong phase")
        require(not self.stale(world, seen), "4: no start on a stale thermometer")
        require(age_s + SLACK_S >= min_phase_s, "6: the shortest run is honoured")
        if seen.temperature_c is not None:
            require(self.headroom_c(world, seen, command) > 0, "1: no start at the limit")

        left_s = other_s * (world.depth if pause else 1 - world.depth)
        if truth.pattern is Pattern.DRAWS:
            modelled_s = truth.margin * other_s * self.headroom_c(world, seen, command) / BAND_C
        else:
            modelled_s = truth.margin * other_s * min(1.0, age_s / phase_s)
            require(age_s <= 1.5 * phase_s, "4: no start in a phase that is far too long")
            if self.door_opened_at < self.full_at:
                require(modelled_s <= left_s + 1.0, "4: no start from an unknown position")
        require(min(modelled_s, limits.max_pause_s) + SLACK_S >= min_hold_s, "6: the rest fits")

        if not event_id.startswith("test:"):
            require(world.now <= self.open_events.get(event_id, -inf), "only live events count")
            self.served = [(e, at) for e, at in self.served if world.now - at < 86400]
            if event_id not in dict(self.served):
                self.served.append((event_id, world.now))
                require(len(self.served) <= settings.events_per_day, "the daily limit holds")

        due_at = world.now + min(modelled_s, limits.max_pause_s)
        self.case = Case(command, event_id, world.now, due_at, min_hold_s)

    def on_disk(self, world):
        if not world.disk:
            return False
        controller = Controller(world.settings, world.model)
        controller.restore(json.loads(world.disk), world.now)
        return controller.owes_release

    def on_land(self, world, command):
        case = self.case
        if command is Command.RELEASE and world.applied and case.urgent_at > world.now:
            held_s = world.now - case.landed_at
            require(held_s + SLACK_S >= case.min_hold_s, "6: the shortest rest is honoured")
        elif command is not Command.RELEASE:
            case.landed_at, case.tried_at = world.now, None

    def before_step(self, world):
        """Time has passed, and the controller has not yet been told."""
        case = self.case
        if not world.applied:
            return
        if world.controller is None:
            return
        require(world.controller.owes_release, "3: somebody is due to release it")
        if case.visible_since is None:
            return
        if world.settings.has_thermometer and world.now > world.reading[1] + STALE_S:
            case.due_at = min(case.due_at, world.reading[1] + STALE_S)
        due_at = min(max(case.due_at, case.known_at + case.min_hold_s), case.urgent_at)
        late_s = world.now - max(due_at, case.visible_since)
        if late_s > 5 + SLACK_S:
            require(case.tried_at is not None, "1: released on time")
        if late_s > LONGEST_BACKOFF_S + SLACK_S:
            require(world.now - case.tried_at <= LONGEST_BACKOFF_S + SLACK_S, "3: retried")
        if late_s > 60 + SLACK_S:
            require(Problem.RELEASE_FAILED in world.problems, "3: the owner is told")

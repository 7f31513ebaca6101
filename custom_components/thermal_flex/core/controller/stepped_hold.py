"""A stepped hold: the setpoint is moved a step at a time, and the thermostat goes on regulating."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

from ..model import Direction, Protections
from ..paths import SetpointStep
from .allowance import furthest_k, spare_heat_s, to_limit_k
from .hold import Hold
from .signals import (
    TICK_S,
    Command,
    Control,
    ControllerSettings,
    ControllerStep,
    HoldNotice,
    Observation,
    ReleaseReason,
)
from .situation import Situation
from .stored_heat import lasts_s

# Steps are at least this far apart, and further on a device that is slow to show them.
MIN_STEP_S = 120.0
# The learned band moves a little with each analysis, which is no reason to give up a step.
MODEL_DRIFT_K = 0.1


def shift_at(steps: Sequence[SetpointStep], now: float, step: ControllerStep) -> float:
    """Return the shift that is due, and ask to be woken when that changes."""
    due = [s for s in steps if step.due(s.from_s, now) and not step.due(s.until_s, now)]
    return due[-1].shift_k if due else 0.0


def free_at(seen: Observation, protections: Protections, *, towards: Direction) -> float:
    """When a move of the setpoint can no longer cut a run or a rest too short."""
    reduces = towards is Direction.REDUCE
    if seen.running is not reduces or seen.since is None:
        return -inf
    return seen.since + (protections.min_run_s if reduces else protections.min_rest_s)


def _while_heat_lasts(steps: list[SetpointStep], at: Situation, since: float) -> list[SetpointStep]:
    """End the steps that take a tank's setpoint below its limit when its spare heat is drawn."""
    if (duty := at.model.hourly_duty) is None:
        return steps
    spent_at = since + lasts_s(duty, since, spare_heat_s(at.model, at.settings))
    within_k = to_limit_k(at.model, at.settings) + MODEL_DRIFT_K
    return [
        s if s.shift_k <= within_k else s._replace(until_s=min(s.until_s, spent_at)) for s in steps
    ]


@dataclass(slots=True, kw_only=True)
class SteppedHold(Hold):
    """The appliance runs and rests meanwhile, so only its thermostat can show the hold."""

    shifts_k: tuple[float, ...]
    """The moves that were open to it when it began."""
    steps: Sequence[SetpointStep]
    """On the controller's clock."""
    shift_k: float
    """How far the setpoint was last sent from the owner's, in the hold's direction."""
    moved_at: float
    counts_from: float
    """When the longest pause began, which is with the first hold on this side of the path."""
    preheats: bool = False
    _peak_k: float = 0.0
    _phase_began: float = -inf

    def prepare(self, at: Situation, step: ControllerStep) -> bool:
        """Choose the first step, and say whether it can be taken now.

        Until then, `shift_k` is where an earlier hold that this one carries on from had got to.
        """
        now, seen = at.now, at.seen
        self.limit(at)
        self.shift_k = self._peak_k = self._due_k(now, at.settings, step)
        lasts = self.until >= now + max(MIN_STEP_S, seen.delay_s)
        is_free = step.due(free_at(seen, at.settings.protections, towards=self.direction), now)
        return self.shift_k > 0 and lasts and is_free

    def limit(self, at: Situation) -> None:
        """Keep to what the owner allows now, and clear of a hygiene cycle.

        From their longest pause on it only steps back, and is back within their longest recovery.
        """
        settings = at.settings
        reach_k = furthest_k(self.direction, at.model, settings, preheat=self.preheats)
        allowed = [s for s in self.steps if s.shift_k <= reach_k + MODEL_DRIFT_K]
        if not allowed or self._peak_k > reach_k + MODEL_DRIFT_K:
            # A step back may be lost, whereas a release is repeated until it has worked.
            self.end(ReleaseReason.MODELLED_LIMIT if allowed else ReleaseReason.OWNER, at.now)
            return
        if self.direction is Direction.REDUCE and settings.lowest_setpoint_c is not None:
            allowed = _while_heat_lasts(allowed, at, self.counts_from)
            self.end_by(allowed[0].until_s, ReleaseReason.MODELLED_LIMIT)
        # Each end leaves room for a run or a rest that has just begun.
        last_at = self._turn_at(settings) + settings.max_recovery_s - self.min_hold_s
        self.steps = [
            s._replace(until_s=min(s.until_s, last_at - s.share * settings.max_recovery_s))
            for s in allowed
        ]
        self.end_by(self.steps[0].until_s, ReleaseReason.LONGEST_PAUSE)
        self.end_by(at.hygiene_at - self.min_hold_s, ReleaseReason.PROTECTED_CYCLE)

    def retime(self, revised: Sequence[SetpointStep], now: float) -> None:
        """Follow a revised path, which can shorten the hold but not lengthen it."""
        by_shift, steps = {s.shift_k: s for s in revised}, []
        for old in self.steps:
            if (new := by_shift.get(old.shift_k)) is not None:
                # The hub's clock is measured anew with each message, so times move a little.
                stays = old.from_s <= now and new.from_s <= now + MIN_STEP_S
                from_s = old.from_s if stays else new.from_s
                steps.append(new._replace(from_s=from_s, until_s=min(old.until_s, new.until_s)))
        if not steps or steps[0].from_s > now + TICK_S:
            self.end(ReleaseReason.PLANNED_END, now)
            return
        self.steps = steps
        self.end_by(steps[0].until_s, ReleaseReason.PLANNED_END)

    def advance(
        self, now: float, seen: Observation, settings: ControllerSettings, step: ControllerStep
    ) -> None:
        """Take the next step when it is due, and release after the last."""
        if seen.running is (not self._held_running):
            self._phase_began = -inf
        elif seen.running is not None and seen.since is not None:
            self._phase_began = seen.since
        else:
            self._phase_began = max(self._phase_began, self.moved_at)
        Hold.advance(self, now, replace(seen, running=None), settings, step)
        in_place = self.observed_only or (seen.control is Control.HELD and self.shown)
        if in_place and not self.ending and now + TICK_S < self.until:
            self._move(now, seen, settings, step)

    def notice(self, reason: ReleaseReason | None, until: float) -> HoldNotice:
        """Describe the hold's start or end."""
        return replace(Hold.notice(self, reason, until), preheat=self.preheats)

    @property
    def _rested_at(self) -> float:
        return self._phase_began + self.min_hold_s

    def _turn_at(self, settings: ControllerSettings) -> float:
        return self.counts_from + settings.protections.max_pause_s

    def _due_k(self, now: float, settings: ControllerSettings, step: ControllerStep) -> float:
        """Once it has turned, it never steps out again. That bounds the calls too."""
        has_turned = self.shift_k < self._peak_k or now >= self._turn_at(settings)
        steps = [s for s in self.steps if not has_turned or s.shift_k <= self.shift_k]
        return shift_at(steps, now, step)

    def _move(
        self, now: float, seen: Observation, settings: ControllerSettings, step: ControllerStep
    ) -> None:
        if (shift_k := self._due_k(now, settings, step)) in (0.0, self.shift_k):
            return
        towards = self.direction if shift_k > self.shift_k else self.direction.opposite
        spaced_at = self.moved_at + max(MIN_STEP_S, seen.delay_s)
        if step.due(max(spaced_at, free_at(seen, settings.protections, towards=towards)), now):
            self.shift_k, self.moved_at, self._peak_k = shift_k, now, max(self._peak_k, shift_k)
            if not self.observed_only:
                step.command, step.save = Command.SHIFT, True

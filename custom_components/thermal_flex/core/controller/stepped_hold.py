"""A stepped hold: the setpoint is moved a step at a time, and the thermostat goes on regulating."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

from ..model import ApplianceModel, Direction, Protections
from ..paths import SetpointStep
from .allowance import furthest_k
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


@dataclass(slots=True, kw_only=True)
class SteppedHold(Hold):
    """The appliance runs and rests meanwhile, so only its thermostat can show the hold."""

    steps: Sequence[SetpointStep]
    """On the controller's clock."""
    shift_k: float
    """How far the setpoint was last sent from the owner's, in the hold's direction."""
    moved_at: float
    preheats: bool = False
    _phase_began: float = -inf

    def limit(self, model: ApplianceModel, settings: ControllerSettings, now: float) -> None:
        """Keep to what the owner allows now.

        From their longest pause on it only steps back, and is back within their longest recovery.
        """
        reach_k = furthest_k(self.direction, model, settings, preheat=self.preheats)
        if self.steps[0].shift_k > reach_k + MODEL_DRIFT_K:
            self.end(ReleaseReason.OWNER, now)
            return
        turn_at = self.started_at + settings.protections.max_pause_s
        last_at = turn_at + settings.max_recovery_s - self.min_hold_s
        self.steps = [
            s._replace(until_s=min(s.until_s, last_at - s.share * settings.max_recovery_s))
            for s in self.steps
            if s.shift_k <= reach_k + MODEL_DRIFT_K
        ]
        if not self.ending and self.steps[0].until_s < self.until:
            self.until, self.reason = self.steps[0].until_s, ReleaseReason.LONGEST_PAUSE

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

    def _move(
        self, now: float, seen: Observation, settings: ControllerSettings, step: ControllerStep
    ) -> None:
        if (shift_k := shift_at(self.steps, now, step)) in (0.0, self.shift_k):
            return
        towards = self.direction if shift_k > self.shift_k else self.direction.opposite
        spaced_at = self.moved_at + max(MIN_STEP_S, seen.delay_s)
        if step.due(max(spaced_at, free_at(seen, settings.protections, towards=towards)), now):
            self.shift_k, self.moved_at = shift_k, now
            if not self.observed_only:
                step.command, step.save = Command.SHIFT, True

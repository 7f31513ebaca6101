"""One pause or boost, from its command until its release is known to have held."""

from dataclasses import dataclass
from math import inf

from ..model import Direction
from .signals import Command, Control, Notice, Observation, Problem, Reason, Settings, Step

# How long the plug or thermostat may take to show our command, and the appliance to follow it.
ECHO_TIMEOUT_S = 90.0
EFFECT_TIMEOUT_S = 6 * 60.0
# Retries double from the first delay to the last, which keeps a cloud device under 100 calls a day.
FIRST_RETRY_S = 5.0
LAST_RETRY_S = 15 * 60.0
ALARM_AFTER_S = 60.0
# A device may report success and then fall back, and a command that never showed may still land.
SETTLE_S = 30.0
LATE_COMMAND_S = 15 * 60.0


@dataclass(slots=True, kw_only=True)
class Hold:
    """A change that we made and must undo."""

    event_id: str
    direction: Direction
    phase_start: float
    started_at: float
    until: float
    reason: Reason
    min_hold_s: float
    """The compressor's shortest rest, or for a boost its shortest run."""
    natural_s: float
    """How long until the appliance's own thermostat would want to end it."""
    observed_only: bool = False
    restored: bool = False
    """Taken up again: its start has been announced already."""

    ending: bool = False
    switched_at: float | None = None
    """The latest moment at which the compressor may have stopped (or, for a boost, started)."""
    shown: bool = False
    """Whether the plug or thermostat has shown our command."""
    followed: bool = False
    """Whether the appliance has been seen to follow it."""
    released_at: float | None = None
    """When the release fell due."""
    tries: int = 0
    tried_at: float = 0.0
    was_absent: bool = False
    resumed: bool = False
    """Whether the appliance has gone back to its phase since the release."""
    back_at: float | None = None
    """Since when the plug or thermostat has looked released."""
    alarmed: bool = False
    announced_end: bool = False
    done: bool = False

    @classmethod
    def overdue(
        cls, event_id: str, direction: Direction, started_at: float, natural_s: float = 0.0
    ) -> "Hold":
        """A hold that went unwatched for a time, and so is due for release at once."""
        return cls(
            event_id=event_id,
            direction=direction,
            phase_start=started_at,
            started_at=started_at,
            until=started_at,
            reason=Reason.RESTART,
            min_hold_s=0.0,
            natural_s=natural_s,
            ending=True,
            restored=True,
        )

    @property
    def overrun_at(self) -> float:
        """After this the appliance may be past its limit, and its next phase longer than usual."""
        return self.started_at + self.natural_s + 1.0

    def end(self, reason: Reason, now: float, *, at_once: bool = False) -> None:
        """Release early: after the compressor's rest, or `at_once`. The first reason stands."""
        if not self.ending:
            self.ending, self.reason, self.until = True, reason, min(self.until, now)
        if at_once:
            self.min_hold_s = 0.0

    def hurry(self) -> None:
        """Try the release again at the next step, without waiting for the back-off."""
        self.tried_at = -inf

    def advance(self, now: float, seen: Observation, settings: Settings, step: Step) -> None:
        """Follow the device, and release when it is time."""
        if self.observed_only:
            self._rehearse(now, step)
            return
        if seen.control in (Control.TAKEN, Control.OFF):
            self._yield(now, step)
            return
        self._follow(now, seen, settings, step)
        if self.released_at is None:
            if seen.control is Control.NORMAL and self.shown:
                # Undone by someone else, or by a device that restarted. If it only looks undone,
                # it will show as held again while it settles.
                self.end(Reason.OVERRIDDEN, now)
                self.released_at, self.tries, self.tried_at = now, 1, now
            elif self._is_over(now, settings, step):
                self.released_at = now
            else:
                return
        self._release(now, seen, step)

    def notice(self, reason: Reason | None, until: float) -> Notice:
        """Describe the hold's start or end."""
        return Notice(
            event_id=self.event_id,
            direction=self.direction,
            started_at=self.started_at,
            until=until,
            reason=reason,
            observed_only=self.observed_only,
        )

    def _rehearse(self, now: float, step: Step) -> None:
        if not self.shown:
            self.shown = True
            step.notices.append(self.notice(None, self.until))
        if step.due(max(self.until, self.started_at + self.min_hold_s), now):
            self.released_at, self.done = now, True
            self._announce_end(now, step)

    def _yield(self, now: float, step: Step) -> None:
        """Leave the device as someone else set it, but look out for our command landing later."""
        self.end(Reason.OVERRIDDEN, now)
        self._announce_end(now, step)
        if self.back_at is None:
            self.back_at, self.tries = now, max(self.tries, 1)
        if self.released_at is None:
            self.released_at = now
        self.done = self.shown or step.due(self.started_at + LATE_COMMAND_S, now)

    def _follow(self, now: float, seen: Observation, settings: Settings, step: Step) -> None:
        """Track real transitions: passing through "unavailable" is none."""
        held_running = self.direction is Direction.INCREASE
        if self.back_at is not None and seen.running is (not held_running):
            self.resumed = True
        if seen.control is not Control.HELD:
            return
        if not self.shown and not self.restored:
            step.notices.append(self.notice(None, self.until))
        if not self.shown or self.resumed:
            self.switched_at = now
        step.save |= self.back_at is not None
        self.shown, self.resumed, self.back_at = True, False, None
        if not self.followed and seen.running is held_running:
            self.followed = True
            if not settings.cuts_power:
                self.switched_at = now

    def _is_over(self, now: float, settings: Settings, step: Step) -> bool:
        if not self.ending:
            expected = self.shown and settings.senses_running
            timeout_s = EFFECT_TIMEOUT_S if expected else ECHO_TIMEOUT_S
            waiting = not self.shown or (expected and not self.followed)
            if waiting and step.due(self.started_at + timeout_s, now):
                self.end(Reason.NO_EFFECT, now)
            elif step.due(self.until, now):
                self.ending = True
        return self.ending and self._has_rested(now, step)

    def _has_rested(self, now: float, step: Step) -> bool:
        switched_at = self.started_at if self.switched_at is None else self.switched_at
        return step.due(switched_at + self.min_hold_s, now)

    def _release(self, now: float, seen: Observation, step: Step) -> None:
        assert self.released_at is not None
        if self.back_at is None and self.tries and seen.control is Control.NORMAL:
            self.back_at, step.save = now, True
            self._announce_end(now, step)
        if self.back_at is not None:
            # Only a device that is there can show that the release held.
            settled = step.due(self.back_at + (SETTLE_S if self.shown else LATE_COMMAND_S), now)
            self.done = settled and seen.control is Control.NORMAL
            self.alarmed = self.alarmed and not step.due(self.back_at + SETTLE_S, now)
        elif step.due(self.released_at + ALARM_AFTER_S, now):
            self.alarmed = True
        if self.alarmed:
            step.problems.add(Problem.RELEASE_FAILED)
        if self.back_at is not None or not self._has_rested(now, step):
            return
        if seen.control is Control.UNAVAILABLE:
            self.was_absent = True
        elif step.due(self._next_try_at(), now):
            self.tries, self.tried_at, self.was_absent = self.tries + 1, now, False
            step.command = Command.RELEASE
            step.due(self._next_try_at(), now)

    def _next_try_at(self) -> float:
        if not self.tries:
            return self.started_at
        # A device that has just come back deserves a try, whatever failed before.
        doublings = 0 if self.was_absent else min(self.tries - 1, 16)
        return self.tried_at + min(FIRST_RETRY_S * 2.0**doublings, LAST_RETRY_S)

    def _announce_end(self, now: float, step: Step) -> None:
        if self.shown and not self.announced_end:
            self.announced_end = True
            step.notices.append(self.notice(self.reason, now))

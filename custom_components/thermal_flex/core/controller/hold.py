"""One pause or boost: whether it takes effect, and when it has to end."""

from dataclasses import dataclass, field, replace
from math import inf

from ..model import Direction
from .release import ALARM_AFTER_S, LATE_COMMAND_S, Release
from .signals import (
    Control,
    ControllerSettings,
    ControllerStep,
    Failure,
    HoldNotice,
    Observation,
    Problem,
    ReleaseReason,
)

# How long the plug or thermostat may take to show our command, and the appliance to follow it.
# A device's observed delay is added to both.
ECHO_TIMEOUT_S = 90.0
EFFECT_TIMEOUT_S = 6 * 60.0
# Clouds are commonly polled every five minutes, so an old state can stand for that long.
STALE_STATE_S = 6 * 60.0
# A hold that is undone this soon was undone because it began, and not for somebody's own reasons.
SWITCHED_BACK_S = 6 * 60.0

# These leave the margin unspent, so the release can wait for a device that is locked out.
_UNHURRIED = (
    ReleaseReason.MODELLED_LIMIT,
    ReleaseReason.LONGEST_PAUSE,
    ReleaseReason.PLANNED_END,
    ReleaseReason.CANCELLED,
)


@dataclass(slots=True, kw_only=True)
class Hold:
    """A change that we made and must undo."""

    event_id: str
    direction: Direction
    phase_start: float
    started_at: float
    until: float
    reason: ReleaseReason
    min_hold_s: float
    """The compressor's shortest rest, or for a boost its shortest run."""
    natural_s: float
    """How long until the appliance's own thermostat would want to end it."""
    observed_only: bool = False
    restored: bool = False
    """Taken up again: its start has been announced already."""
    delay_s: float = 0.0
    """How late the device was known to be when the hold began."""
    headroom_c: float | None = None
    """The measured degrees to the limit when it began."""
    drift_s: float = 0.0
    """How much longer it was allowed for going past the band."""
    in_band_until: float = inf
    """When it would have to end without that."""

    shown: bool = False
    """Whether the plug or thermostat has shown our command."""
    followed: bool = False
    """Whether the meter has shown the appliance following it."""
    switched_at: float | None = None
    """The latest moment at which the compressor may have stopped (or, for a boost, started)."""
    undone_at: float | None = None
    """Since when the device has looked released although we have not released it."""
    ending: bool = False
    """Whether it is over but for the compressor's rest."""
    release: Release | None = None
    failure: Failure | None = None
    announced_end: bool = False
    done: bool = False
    _planned_until: float = field(init=False)

    def __post_init__(self) -> None:
        self._planned_until = self.until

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
            reason=ReleaseReason.RESTART,
            min_hold_s=0.0,
            natural_s=natural_s,
            ending=True,
            restored=True,
        )

    @property
    def overrun_at(self) -> float:
        """After this the appliance may be past its limit, and its next phase longer than usual."""
        return self.started_at + self.natural_s + 1.0

    @property
    def took_effect(self) -> bool:
        """Whether the device or the meter has shown it."""
        return self.shown or self.followed

    @property
    def released_at(self) -> float | None:
        """When the release fell due."""
        return None if self.release is None else self.release.due_at

    @property
    def back_at(self) -> float | None:
        """Since when the appliance has seemed to be under its own control again."""
        if self.release is not None and self.release.back_at is not None:
            return self.release.back_at
        return self.undone_at if self.announced_end else None

    @property
    def seems_released(self) -> bool:
        """Whether nothing of it is still on its way, so that another hold may take over."""
        return self.shown and self.release is not None and self.release.back_at is not None

    def end(self, reason: ReleaseReason, now: float, *, at_once: bool = False) -> None:
        """Release early: after the compressor's rest, or `at_once`. The first reason stands."""
        if not self.ending:
            self.ending, self.reason, self.until = True, reason, min(self.until, now)
        if at_once:
            self.min_hold_s = 0.0

    def end_by(self, until: float, reason: ReleaseReason) -> None:
        """Bring the planned end forward, if it is later than `until`."""
        if not self.ending and until < self.until:
            self.until, self.reason = until, reason

    def hurry(self) -> None:
        """Try the release again at the next step, without waiting for the back-off."""
        if self.release is not None:
            self.release.tried_at = -inf

    def advance(
        self, now: float, seen: Observation, settings: ControllerSettings, step: ControllerStep
    ) -> None:
        """Follow the device, and release when it is time."""
        if not settings.senses_running:
            seen = replace(seen, running=None)
        if self.observed_only:
            self._rehearse(now, step)
        elif seen.control in (Control.TAKEN, Control.OFF):
            self._yield(now, settings, step)
        else:
            self._follow(now, seen, settings, step)
            if self.release is None:
                self._check_undone(now, seen, step)
                self._check_effect(now, seen, step)
                self.ending = self.ending or step.due(self.until, now)
                if self.ending and step.due(self._rested_at, now):
                    self._check_switched_back(seen, settings)
                    self._fall_due(now, settings)
            if self.release is not None:
                self._reconcile(self.release, now, seen, settings, step)

    def notice(self, reason: ReleaseReason | None, until: float) -> HoldNotice:
        """Describe the hold's start or end."""
        return HoldNotice(
            event_id=self.event_id,
            direction=self.direction,
            started_at=self.started_at,
            until=until,
            reason=reason,
            observed_only=self.observed_only,
        )

    @property
    def _held_running(self) -> bool:
        return self.direction is Direction.INCREASE

    @property
    def _rested_at(self) -> float:
        """A device that is known to report late is not allowed to stretch the hold by that."""
        at = (self.started_at if self.switched_at is None else self.switched_at) + self.min_hold_s
        return min(at, max(self._planned_until, at - self.delay_s))

    def _rehearse(self, now: float, step: ControllerStep) -> None:
        self._announce_start(step)
        self.shown = True
        if step.due(max(self.until, self.started_at + self.min_hold_s), now):
            self.done = True
            self._announce_end(now, step)

    def _yield(self, now: float, settings: ControllerSettings, step: ControllerStep) -> None:
        """Leave the device as someone else set it, but look out for our command landing later."""
        self.end(ReleaseReason.OVERRIDDEN, now)
        self._announce_end(now, step)
        release = self.release or self._fall_due(now, settings)
        if release.back_at is None:
            release.back_at = now
        self.done = self.shown or step.due(self.started_at + LATE_COMMAND_S, now)

    def _follow(
        self, now: float, seen: Observation, settings: ControllerSettings, step: ControllerStep
    ) -> None:
        """Take note of signs that the command has landed. Passing through "unavailable" is none."""
        held, release = seen.control is Control.HELD, self.release
        if held and not self.shown:
            self._announce_start(step)
            landed_at = now - seen.delay_s if self.followed else now
            self.shown, self.switched_at = True, max(self.switched_at or -inf, landed_at)
            if release is not None:
                release.reopen(now)
                self.hurry()
                release.alarm_at = max(now, self._rested_at) + ALARM_AFTER_S
        elif held and self.back_at is not None and (seen.since or -inf) > self.back_at:
            # It has really run in between, so its rest begins anew.
            self.switched_at = now
        if held:
            self.undone_at = None
        if not self.followed and seen.running is self._held_running and (held or not self.ending):
            self._announce_start(step)
            self.followed = True
            if not (settings.cuts_power and self.shown):
                self.switched_at = max(self.switched_at or self.started_at, seen.since or now)

    def _check_undone(self, now: float, seen: Observation, step: ControllerStep) -> None:
        """A device that looks released may only be stale: believe the meter, or else time."""
        if seen.control is not Control.NORMAL or not self.shown:
            return
        if self.undone_at is None:
            self.undone_at = now
        back_in_phase = seen.running is (not self._held_running)
        believed_at = self.started_at if back_in_phase else self.undone_at + STALE_STATE_S
        if step.due(believed_at + seen.delay_s, now):
            self.end(ReleaseReason.OVERRIDDEN, now)
            self._announce_end(now, step)

    def _check_effect(self, now: float, seen: Observation, step: ControllerStep) -> None:
        if self.ending or self.followed or (self.shown and seen.running is None):
            return
        timeout_s = EFFECT_TIMEOUT_S if self.shown else ECHO_TIMEOUT_S
        if step.due(self.started_at + timeout_s + seen.delay_s, now):
            self.end(ReleaseReason.NO_EFFECT, now)
            self.failure = Failure.IGNORES_COMMANDS

    def _check_switched_back(self, seen: Observation, settings: ControllerSettings) -> None:
        only_stale = settings.cuts_power and seen.running is self._held_running
        soon = self.undone_at is not None and self.undone_at <= self.started_at + SWITCHED_BACK_S
        if soon and not only_stale:
            self.failure = Failure.SWITCHED_BACK

    def _fall_due(self, now: float, settings: ControllerSettings) -> Release:
        unhurried = self.reason in _UNHURRIED or not (self.took_effect or self.restored)
        self.release = Release(
            due_at=now,
            alarm_at=now + ALARM_AFTER_S + unhurried * settings.lockout_s,
            held_running=self._held_running,
            # Power that returns finds the thermostat calling. A setpoint waits for the band's edge.
            restart_at=now if settings.cuts_power else max(now, self.overrun_at),
            followed=self.followed,
        )
        return self.release

    def _reconcile(
        self,
        release: Release,
        now: float,
        seen: Observation,
        settings: ControllerSettings,
        step: ControllerStep,
    ) -> None:
        back_at = release.back_at
        release.judge(now, seen, settings, step)
        step.save |= release.back_at != back_at
        if release.back_at is not None:
            self._announce_end(now, step)
        if release.alarmed:
            step.problems.add(Problem.RELEASE_FAILED)
        if step.due(self._rested_at, now):
            release.send(now, seen, settings, step)
        self.done = step.command is None and release.is_settled(
            now, seen, settings, step, shown=self.shown
        )

    def _announce_start(self, step: ControllerStep) -> None:
        if not (self.took_effect or self.restored):
            step.notices.append(self.notice(None, self.until))

    def _announce_end(self, now: float, step: ControllerStep) -> None:
        if self.took_effect and not self.announced_end:
            self.announced_end = True
            step.notices.append(self.notice(self.reason, now))

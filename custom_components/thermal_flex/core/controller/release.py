"""The release of a hold: sent, and sent again, until there is evidence that it worked."""

from dataclasses import dataclass
from math import inf

from .signals import CallStatus, Command, Control, ControllerSettings, ControllerStep, Observation

# Retries double from the first delay to the last, which keeps a cloud device under 100 calls a day.
FIRST_RETRY_S = 5.0
LAST_RETRY_S = 15 * 60.0
ALARM_AFTER_S = 60.0
# A device may report success and then fall back, and a command that never showed may still land.
SETTLE_S = 30.0
LATE_COMMAND_S = 15 * 60.0
# An appliance that stays stopped for this long after its release may not have been given it.
RESTART_WAIT_S = 5 * 60.0


@dataclass(slots=True, kw_only=True)
class Release:
    """A debt, from the moment that it falls due.

    It is always sent, whatever the device shows. Two things then count as evidence: a device that
    goes on looking released after a call that succeeded, and a meter that shows a plug's appliance
    drawing power again.
    """

    due_at: float
    alarm_at: float
    """When to tell the owner if the device does not look released, its usual delay aside."""
    held_running: bool
    """What the hold made the appliance do."""
    restart_at: float
    """When the appliance should go back to its phase, if the release has worked."""
    followed: bool
    """Whether the meter has shown the appliance as the hold would leave it."""

    tries: int = 0
    tried_at: float = -inf
    retry_s: float = 0.0
    doubted_at: float = -inf
    """When the device last went back to looking held."""
    back_at: float | None = None
    """Since when it has looked released."""
    resumed: bool = False
    """Whether the meter has shown the appliance back in its phase."""
    proven: bool = False
    """Whether that rules out an open relay: the meter is not merely frozen."""
    caught_up: bool = False
    """Whether the device itself has looked released since then."""
    alarmed: bool = False

    def judge(
        self, now: float, seen: Observation, settings: ControllerSettings, step: ControllerStep
    ) -> None:
        """Weigh what the device and the meter show."""
        held = seen.control is Control.HELD
        # The meter overrules a state that is behind it, or that it contradicts just now.
        overruled = self.proven and (not self.caught_up or seen.running is (not self.held_running))
        if held and self.back_at is not None and not overruled:
            self.reopen(now)
        if seen.running is self.held_running:
            self.followed = True
        elif seen.running is not None and self.tries and not self.proven:
            # A reading from before the release may still be on its way.
            fresh = seen.since is not None and seen.since >= self.due_at
            wait_s = SETTLE_S + (0.0 if fresh else seen.delay_s)
            if step.due(max(self.due_at, self.doubted_at) + wait_s, now):
                self.resumed, self.proven = True, self.followed and settings.cuts_power
        self.caught_up |= self.proven and seen.control is Control.NORMAL
        accepted = self.tries and seen.call is CallStatus.DONE
        if self.back_at is None and (self.proven or (accepted and seen.control is Control.NORMAL)):
            self.back_at = now
        if self.back_at is None:
            self.alarmed = self.alarmed or step.due(self.alarm_at + seen.delay_s, now)
        elif self.alarmed:
            self.alarmed = not step.due(self.back_at + SETTLE_S, now)

    def reopen(self, now: float) -> None:
        """Set aside the evidence so far, because our change has turned up after it."""
        self.doubted_at, self.back_at = now, None
        self.resumed = self.proven = self.caught_up = False

    def send(
        self, now: float, seen: Observation, settings: ControllerSettings, step: ControllerStep
    ) -> None:
        """Command the release if a try is due. Only one runs at a time."""
        if seen.control is Control.UNAVAILABLE:
            # A device that comes back deserves a try, whatever failed before.
            self.retry_s = min(self.retry_s, FIRST_RETRY_S)
        elif seen.call is not CallStatus.RUNNING and step.due(self._try_at(seen, settings), now):
            self.retry_s = min(FIRST_RETRY_S * 2.0 ** min(self.tries, 16), LAST_RETRY_S)
            self.tries, self.tried_at = self.tries + 1, now
            step.command = Command.RELEASE
            step.due(self._try_at(seen, settings), now)

    def is_settled(
        self,
        now: float,
        seen: Observation,
        settings: ControllerSettings,
        step: ControllerStep,
        *,
        shown: bool,
    ) -> bool:
        """Say whether the debt is closed. `shown` is whether the device ever showed the hold."""
        if self.back_at is None or seen.call is CallStatus.RUNNING:
            return False
        if seen.control is Control.UNAVAILABLE or self._awaits_meter(seen, settings):
            return False
        # A device that never showed the hold, or shows it still, may be that far behind.
        wait_s = SETTLE_S if shown and seen.control is Control.NORMAL else LATE_COMMAND_S
        return step.due(self.back_at + wait_s + seen.delay_s, now)

    def _awaits_meter(self, seen: Observation, settings: ControllerSettings) -> bool:
        """A plug is switched on until it works. A thermostat may rightly rest, so gets one try."""
        still_held = seen.running is self.held_running and not self.resumed
        return still_held and (
            settings.cuts_power or self.tried_at < self.restart_at + RESTART_WAIT_S
        )

    def _try_at(self, seen: Observation, settings: ControllerSettings) -> float:
        if not self.tries:
            return self.due_at
        if self.back_at is None:
            # Thermostats have call quotas, so one that took the call is given its usual time.
            patient = seen.call is CallStatus.DONE and not settings.cuts_power
            return self.tried_at + max(self.retry_s, min(patient * seen.delay_s, LAST_RETRY_S))
        if not self._awaits_meter(seen, settings):
            return inf
        waited_s = max(self.retry_s, RESTART_WAIT_S + seen.delay_s)
        return max(self.tried_at, self.restart_at) + waited_s

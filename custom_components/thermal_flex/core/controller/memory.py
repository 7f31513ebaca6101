"""The controller's memory: the daily count, disturbances, failures and restart delays."""

from dataclasses import dataclass, field, replace
from math import inf

from ..model import DAY_S
from .signals import Control, Failure, Observation

# A plug that is away for longer than this may have lost power, and its appliance with it.
BRIEF_ABSENCE_S = 120.0
RESTART_SAMPLES = 10
MAX_RESTART_DELAY_S = 15 * 60.0
# Electronic controls wait 3 to 8 minutes after a power cut.
LONGEST_USUAL_DELAY_S = 8 * 60.0
# Anything shorter is the meter's own delay.
MIN_RESTART_DELAY_S = 45.0
# One failed hold may be chance. After this many in a row the appliance is withdrawn.
FAILURES_TO_WITHDRAW = 2
# It then gets one more try, in case the cause was an outage that has passed.
WITHDRAWAL_S = 7 * DAY_S


@dataclass(slots=True)
class Memory:
    """The daily count, the last disturbances and failures, and how the appliance restarts."""

    served: dict[str, float] = field(default_factory=dict)
    """When each recent event had its first hold."""
    preheated_for: str | None = None
    """The event that it has only pre-heated for so far, and may still hold in after a restart."""
    restart_delays_s: list[float] = field(default_factory=list)
    waits: bool = False
    """Whether, after the last power cut, it stayed off until its thermostat called again."""
    disturbed_at: float = -inf
    """The last moment that something else kept the appliance from its usual cycle."""
    released_at: float = -inf
    last_phase_s: float | None = None
    """How long the last phase lasted that came before a hold and was not shaped by one."""
    shortfall_s: float | None = None
    """How far from full a tank was reckoned to be when its last pause began, or ended."""
    _disturbed: bool = False
    _absent_since: float | None = None
    failures: int = 0
    """How many holds in a row have failed."""
    withdrawn_for: Failure | None = None
    withdrawn_at: float = -inf
    _last_seen: dict[bool | None, float] = field(default_factory=dict)
    _running: bool | None = None
    _phase_seen_at: float = -inf

    def observe(self, now: float, seen: Observation) -> None:
        """Note disturbances. One that was under way at the last look lasted until this one."""
        long_absent = self._absent_since is not None and now - self._absent_since > BRIEF_ABSENCE_S
        disturbed = seen.protected or seen.control in (Control.OFF, Control.TAKEN)
        if disturbed or self._disturbed or long_absent:
            self.disturbed_at = now
        self._disturbed = disturbed
        if seen.control is not Control.UNAVAILABLE:
            self._absent_since = None
        elif self._absent_since is None:
            self._absent_since = now
        self._last_seen[self._running] = now
        if seen.running is not self._running:
            self._running, self._phase_seen_at = seen.running, now
        if now >= self.withdrawn_at + WITHDRAWAL_S:
            self.withdrawn_for = None

    def with_since(self, seen: Observation) -> Observation:
        """Take a run or rest whose start was not seen to have begun as late as it can have."""
        return replace(seen, since=self._phase_seen_at) if seen.since is None else seen

    def time_since(self, now: float, *, running: bool) -> float:
        """How long ago it may last have been running, or at rest."""
        if self._running is not (not running):
            return 0.0
        return now - self._last_seen.get(running, -inf)

    def failed(self, failure: Failure, now: float) -> None:
        """Count a hold that did not work. One that left an override behind is one too many."""
        self.failures += 1
        if self.failures >= FAILURES_TO_WITHDRAW or failure is Failure.OVERRIDE_STAYS:
            self.withdrawn_for, self.withdrawn_at = failure, now

    def forgive(self) -> None:
        """Forget the failures."""
        self.failures, self.withdrawn_for = 0, None

    def serve(self, event_id: str, now: float) -> None:
        """Count an event against the daily limit."""
        self.served = {event: at for event, at in self.served.items() if now - at < DAY_S}
        self.served.setdefault(event_id, now)

    def free_at(self, events_per_day: int) -> float:
        """When the limit next allows an event. Any 24 hours count, so time zones do not."""
        if events_per_day <= 0:
            return inf
        if len(self.served) < events_per_day:
            return 0.0
        return sorted(self.served.values())[-events_per_day] + DAY_S

    def restarted(self, delay_s: float, *, at_limit: bool = False) -> None:
        """Note how long the appliance took to run after its power returned.

        An unusually long wait that ended about `at_limit` was the thermostat's, and hides others.
        """
        self.waits = at_limit and delay_s > LONGEST_USUAL_DELAY_S + MIN_RESTART_DELAY_S
        delay_s = LONGEST_USUAL_DELAY_S if self.waits else delay_s
        self.restart_delays_s = [*self.restart_delays_s, delay_s][-RESTART_SAMPLES:]

    @property
    def restart_delay_s(self) -> float:
        """How long the appliance waits after its power returns.

        The shortest wait is the built-in one. Longer ones include waiting for the thermostat.
        """
        delay_s = min(self.restart_delays_s, default=0.0)
        return min(delay_s, MAX_RESTART_DELAY_S) if delay_s >= MIN_RESTART_DELAY_S else 0.0

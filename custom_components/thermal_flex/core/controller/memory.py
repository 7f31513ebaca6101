"""What a controller remembers of its past, in order to judge the next hold."""

from dataclasses import dataclass, field
from math import inf

from ..model import DAY_S
from .signals import Control, Observation

# A plug that is away for longer than this may have lost power, and its appliance with it.
BRIEF_ABSENCE_S = 120.0
RESTART_SAMPLES = 10
MAX_RESTART_DELAY_S = 15 * 60.0
# Anything shorter is the meter's own delay.
MIN_RESTART_DELAY_S = 45.0


@dataclass(slots=True)
class Memory:
    """The daily count, the last disturbances, and how the appliance restarts."""

    served: dict[str, float] = field(default_factory=dict)
    """When each recent event had its first hold."""
    restart_delays_s: list[float] = field(default_factory=list)
    disturbed_at: float = -inf
    """The last moment that something else kept the appliance from its usual cycle."""
    released_at: float = -inf
    _disturbed: bool = False
    _absent_since: float | None = None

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

    def restarted(self, delay_s: float) -> None:
        """Note how long the appliance took to run after its power returned."""
        self.restart_delays_s = [*self.restart_delays_s, delay_s][-RESTART_SAMPLES:]

    @property
    def restart_delay_s(self) -> float:
        """How long the appliance waits after its power returns.

        The shortest wait is the built-in one. Longer ones include waiting for the thermostat.
        """
        delay_s = min(self.restart_delays_s, default=0.0)
        return min(delay_s, MAX_RESTART_DELAY_S) if delay_s >= MIN_RESTART_DELAY_S else 0.0

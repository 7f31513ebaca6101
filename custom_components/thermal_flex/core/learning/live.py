"""The live position: where the appliance is in its cycle right now."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from .defrost import is_recovery
from .levels import SUSTAINED_S
from .phases import BLIP_S, BRIDGED_GAP_S

# An outage this brief hides a change's time no more than a sensor's own delay does.
_FLAP_S = 5.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Live:
    """What the controller needs to know."""

    running: bool | None = None
    """None while it is unknown."""
    since: float | None = None
    """When this phase began; None if that was not seen or says nothing of the temperature."""
    previous_since: float | None = None
    """When the phase before it began, on the same terms."""
    protected: bool = False
    """A defrost or a hygiene cycle is under way, and must be left to finish."""
    measured: bool = True
    """False if `running` is inferred from temperature, and so late by the sensor's lag."""
    scheduled_at: float | None = None
    """When the owner's present setpoint came into force, if a schedule set it and not a person."""


class Position(NamedTuple):
    """A phase, its start, and the start of the one before."""

    running: bool | None = None
    since: float | None = None
    previous_since: float | None = None


class Tracker:
    """Follows each change at once, and takes it back if it proves to be a blip."""

    def __init__(self, usual_run_s: float = 0.0) -> None:
        self.usual_run_s = usual_run_s
        self.defrost_end = -inf
        self._recovered = -inf
        """When the run after the last defrost ended; infinity until it has."""
        self._position = Position()
        self._before_change: Position | None = None
        self._gap_start: float | None = None
        self._held: bool | None = None
        self._released = -inf
        self.high_since: float | None = None
        """Since when the draw has been above an ordinary run's."""
        self.changes = 0

    @property
    def position(self) -> Position:
        """Where it is now. A start before the end of a defrost's recovery tells nothing."""
        if self._gap_start is not None:
            return Position()
        running, since, previous_since = self._position
        if since is None or since < self._recovered:
            return Position(running)
        if previous_since is None or previous_since < self._recovered:
            return Position(running, since)
        return Position(running, since, previous_since)

    def observe(self, time: float, running: bool | None) -> None:
        """Take a report of the source that tells runs from rests."""
        if running is None and self._released == inf and self._held is False:
            running = False  # Cutting a plug may cut off its sensors too.
        if running is None:
            if self._gap_start is None:
                self._gap_start = time
            return
        now = self._position
        ours = time < self._released + BLIP_S
        if self._gap_start is not None:
            away_s, self._gap_start = time - self._gap_start, None
            if away_s > (BRIDGED_GAP_S if ours or running is now.running else _FLAP_S):
                self._position, self._before_change = Position(running), None
                return
        if running is now.running:
            return
        self.changes += 1
        if now.running is None:
            self._position = Position(running)
        elif self._before_change and now.since is not None and time - now.since < BLIP_S:
            self._position, self._before_change = self._before_change, None
            if now.since == self._recovered:
                self._recovered = inf
        else:
            if now.running and self._recovered == inf:
                run = (now.since or self.defrost_end, time)
                if is_recovery(run, self.defrost_end, self.usual_run_s):
                    self._recovered = time
            self._position = Position(running, time, now.since)
            self._before_change = None if ours and running is self._held else now

    def observe_high(self, time: float, high: bool) -> None:
        """Take a report of whether the draw is above an ordinary run's."""
        if high:
            if self.high_since is None:
                self.high_since = time
        elif self.high_since is not None:
            if time - self.high_since >= SUSTAINED_S:
                self.end_defrost(time)
            self.high_since = None

    def end_defrost(self, time: float) -> None:
        """Trust no phase until the run that makes up for a defrost is over."""
        self.defrost_end, self._recovered = time, inf

    def hold(self, running: bool) -> None:
        """Expect a change of our own making, which is a real phase however short."""
        self._held, self._released, self._before_change = running, inf, None

    def release(self, time: float) -> None:
        """End the hold. A slow sensor may still be about to report it."""
        self._released = min(self._released, time)

    def keep_change(self) -> None:
        """Let the last change stand, as a setpoint of ours may end the phase however short."""
        self._before_change = None

    def forget_start(self) -> None:
        """Stop trusting the time in this phase, as the temperature has left its usual course."""
        self._position, self._before_change = Position(self._position.running), None

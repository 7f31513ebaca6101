"""The appliance profile that a home publishes: no names, entity ids or temperatures."""

from dataclasses import asdict, dataclass, field
from typing import Any, Self

import voluptuous as vol

from ..model import DAY_S, Direction, Flex, Kind, Pattern, Protections
from .schema import identifier, integer, items, number, one_of, record, timestamp, validate

MAX_APPLIANCES = 50
MAX_POWER_W = 25_000.0
MAX_PHASE_S = 7 * DAY_S
MINUTES_PER_DAY = 1440


@dataclass(frozen=True, slots=True, kw_only=True)
class Availability:
    """When the owner lets an appliance take part. The hub and the home apply the same test."""

    not_before: float = 0.0
    quiet: tuple[int, int] | None = None
    """Daily quiet hours, as minutes after midnight UTC. They may run over midnight."""
    events_per_day: int = 4

    def covers(self, start: float, end: float) -> bool:
        """Say whether an event from `start` to `end` is allowed."""
        if start < self.not_before or self.events_per_day == 0:
            return False
        if self.quiet is None or self.quiet[0] == self.quiet[1]:
            return True
        quiet_from, quiet_until = (60.0 * minute for minute in self.quiet)
        since_quiet = (start - quiet_until) % DAY_S
        return since_quiet + (end - start) <= (quiet_from - quiet_until) % DAY_S


_PROFILE = record(
    {
        "id": identifier,
        "kind": one_of(Kind),
        vol.Optional("pattern"): one_of(Pattern),
        "on_s": number(1, MAX_PHASE_S),
        "off_s": number(1, MAX_PHASE_S),
        "power_w": number(0, MAX_POWER_W),
        "on_spread": number(0, 10),
        "off_spread": number(0, 10),
        "margin": number(0.05, 1),
        "protections": record(
            {
                "min_run_s": number(0, DAY_S),
                "min_rest_s": number(0, DAY_S),
                "max_pause_s": number(0, MAX_PHASE_S),
            }
        ),
        "directions": items(one_of(Direction), len(Direction)),
        vol.Optional("availability", default=dict): record(
            {
                vol.Optional("not_before"): timestamp,
                vol.Optional("quiet"): vol.Maybe(items(integer(0, MINUTES_PER_DAY - 1), 2, 2)),
                vol.Optional("events_per_day"): integer(0, 1000),
            }
        ),
        vol.Optional("hourly_duty"): vol.Maybe(items(number(0, 1), 24, 24)),
        vol.Optional("band_s"): number(0, MAX_PHASE_S),
        vol.Optional("reserve_s"): number(0, MAX_PHASE_S),
    }
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Profile:
    """An appliance on offer."""

    id: str
    kind: Kind = Kind.COOLING
    pattern: Pattern = Pattern.CYCLE
    on_s: float
    off_s: float
    power_w: float
    """The watts that a pause takes off the grid."""
    on_spread: float = 0.0
    off_spread: float = 0.0
    margin: float = 1.0
    protections: Protections = field(default_factory=Protections)
    directions: tuple[Direction, ...] = (Direction.REDUCE,)
    availability: Availability = field(default_factory=Availability)
    hourly_duty: tuple[float, ...] | None = None
    """The share of each hour of the day (UTC) spent running; known for `Pattern.DRAWS`."""
    band_s: float = 0.0
    """The running time that crosses the learned band; 0 without a thermometer."""
    reserve_s: float = 0.0
    """The running time that would refill the band's widening, where the owner allows one."""

    def flex(self, direction: Direction) -> Flex:
        """View the appliance's cycle from one direction."""
        return Flex.of(
            direction,
            on_s=self.on_s,
            off_s=self.off_s,
            margin=self.margin,
            protections=self.protections,
            pattern=self.pattern,
        )

    def to_wire(self) -> dict[str, Any]:
        """Return the JSON object."""
        data = asdict(self)
        data["protections"]["max_pause_s"] = min(self.protections.max_pause_s, MAX_PHASE_S)
        data["directions"] = list(self.directions)
        data["hourly_duty"] = self.hourly_duty and list(self.hourly_duty)
        data["availability"]["quiet"] = self.availability.quiet and list(self.availability.quiet)
        return data

    @classmethod
    def from_wire(cls, data: object) -> Self:
        """Read a JSON object."""
        fields = validate(_PROFILE, data)
        fields["protections"] = Protections(**fields["protections"])
        fields["availability"] = Availability(**fields["availability"])
        return cls(**fields)

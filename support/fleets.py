"""Simulated fleets for the planning tests and the benchmarks."""

from collections.abc import Iterator
from random import Random

from thermal_flex_hub.core.messages import Availability, Profile
from thermal_flex_hub.core.model import Direction, Pattern, Protections
from thermal_flex_hub.simulator import MIDNIGHT, FleetRow

EVENING = MIDNIGHT + 19 * 3600

# Minutes on, minutes off and watts: the median cycles of ten fridges and freezers in the tracebase
# data set (http://www.tracebase.org, Open Database License).
REFERENCE = (
    (10.0, 60.0, 158),
    (13.9, 38.5, 132),
    (13.4, 35.2, 130),
    (13.5, 45.9, 73),
    (19.2, 26.1, 115),
    (7.6, 32.9, 64),
    (6.7, 43.4, 64),
    (29.1, 39.6, 77),
    (10.2, 19.7, 113),
    (24.5, 78.2, 79),
)


def reference(count: int = 10_000) -> list[FleetRow]:
    """The reference fleet, in the order in which a fleet file is read."""
    rows = [
        FleetRow(count=count // 10, on_s=60 * on, off_s=60 * off, power_w=float(watts))
        for on, off, watts in REFERENCE
    ]
    return sorted(rows, key=repr)


def one_class(count: int = 10_000) -> list[FleetRow]:
    """Appliances that run for 20 minutes and rest for 40."""
    return [FleetRow(count=count, on_s=1200.0, off_s=2400.0, power_w=100.0)]


def mixed(count: int, seed: int = 0) -> Iterator[Profile]:
    """Fridges, room thermostats and tanks, with all sorts of margins, limits and quiet hours."""
    random = Random(seed)
    for index in range(count):
        kind, spread = random.random(), random.uniform(0.04, 0.2)
        tank, room = kind < 0.08, 0.08 <= kind < 0.2
        quiet = (60 * random.randrange(20, 24), 60 * random.randrange(5, 9))
        yield Profile(
            id=f"a{index}",
            pattern=Pattern.DRAWS if tank else Pattern.CYCLE,
            on_s=random.lognormvariate(7.8 if tank else 6.7, 0.5),
            off_s=random.lognormvariate(9.8 if tank else 7.8, 0.5),
            power_w=random.uniform(1000, 3000) if tank or room else random.uniform(50, 180),
            on_spread=spread,
            off_spread=spread,
            margin=0.5 if tank else min(0.85, round(20 * (1 - 1.7 * spread)) / 20),
            protections=Protections(max_pause_s=random.choice((1800, 3600, 3600, 7200))),
            directions=tuple(Direction) if tank or room else (Direction.REDUCE,),
            availability=Availability(quiet=quiet if random.random() < 0.3 else None),
            hourly_duty=tuple(random.uniform(0, 0.3) for _ in range(24)) if tank else None,
            reserve_s=random.uniform(0, 2400) if tank else 0.0,
            band_s=random.uniform(900, 1800) if tank else 0.0,
        )

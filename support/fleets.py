"""Simulated fleets for the planning tests and the benchmarks."""

from collections.abc import Iterator
from dataclasses import replace
from random import Random

from thermal_flex_hub.core.messages import Availability, Profile
from thermal_flex_hub.core.messages.profile import GUARDS, SteppingTerms, TankTerms
from thermal_flex_hub.core.model import HOUR_S, HOURS, Direction, Outlook, Pattern, Protections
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


def drifting(count: int, seed: int = 0) -> Iterator[Profile]:
    """The same fleet, with two owners in three allowing drift, and most of those on thermostats."""
    random = Random(seed)
    for profile in mixed(count, seed):
        if random.random() < 1 / 3:
            yield profile
        elif profile.pattern is Pattern.DRAWS:
            yield stepped_tank(profile, random, on_plug=random.random() < 0.3)
        elif Direction.INCREASE in profile.directions:
            yield stepped_room(profile, random)
        else:
            yield replace(profile, drift_s=round(random.uniform(120, 900)), abilities=(GUARDS,))


def stepped_tank(profile: Profile, random: Random, *, on_plug: bool = False) -> Profile:
    """A tank of about 200 litres that may be heated 5 K higher, and set 20 K lower."""
    per_k = random.uniform(160, 320)
    stepping = SteppingTerms(
        reduce_s=20 * per_k,
        increase_s=5 * per_k,
        preheat_s=5 * per_k,
        recovery_s=3 * HOUR_S,
        below_limit_s=10 * per_k,
        spare_heat_s=22 * per_k,
        all_heat_s=48 * per_k,
    )
    store = TankTerms(
        limit_s=17 * per_k,
        clear_s=14 * per_k,
        spare_s=13 * per_k,
        standing_s=20 * HOUR_S,
        mean_run_s=4 * per_k,
        long_run_s=8 * per_k,
    )
    return replace(
        _for_hours(profile), band_s=1.6 * per_k, store=store, stepping=None if on_plug else stepping
    )


def stepped_room(profile: Profile, random: Random) -> Profile:
    """A room that may drift by 2 K either way."""
    reach_s, duty = random.uniform(300, 800), random.uniform(0.25, 0.7)
    outlook = Outlook(
        duty=(duty,) * HOURS,
        margin=(profile.margin,) * HOURS,
        ready=(0.8,) * HOURS,
        boost_margin=profile.margin,
        duty_error=0.05,
    )
    stepping = SteppingTerms(
        reduce_s=reach_s, increase_s=reach_s, preheat_s=reach_s, recovery_s=3 * HOUR_S
    )
    return replace(_for_hours(profile), outlook=outlook, stepping=stepping)


def _for_hours(profile: Profile) -> Profile:
    protections = replace(profile.protections, max_pause_s=4 * HOUR_S)
    return replace(profile, protections=protections, abilities=(GUARDS,))

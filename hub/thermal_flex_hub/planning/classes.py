"""Appliance classes, whose totals can be kept by addition alone."""

from math import ceil, floor, log, log2
from typing import NamedTuple

from thermal_flex_hub.core.messages import Availability, Profile
from thermal_flex_hub.core.messages.profile import MAX_PHASE_S, MINUTES_PER_DAY
from thermal_flex_hub.core.model import Direction, Pattern

from .errors import PlanningError

_VERSION = "1"
# Availability is rounded towards less of it, to this many minutes.
_SLOT_MINUTES = 15
# A higher daily limit is as good as this one.
_MANY_EVENTS = 12

SCALAR_SUMS = (
    "count",
    "power_w",
    "power_squared",
    # The rest are weighted by power.
    "duty",
    "log_on",
    "log_on_squared",
    "log_off",
    "log_off_squared",
    "on_spread",
    "off_spread",
    "margin",
    "min_run_s",
    "min_rest_s",
    "reserve_s",
    "band_s",
)
SUM_NAMES = (*SCALAR_SUMS, *(f"duty_{hour:02}" for hour in range(24)))


class ClassShape(NamedTuple):
    """The part of a key that says how its appliances behave."""

    draws: int
    reduces: int
    increases: int
    max_pause_s: int
    on: int
    off: int
    margin: int
    min_run: int
    min_rest: int
    reserve: int


def class_key(profile: Profile) -> str:
    """Name the class of appliances that behave like this one and are available when it is."""
    protections = profile.protections
    longest_s = min(protections.max_pause_s, MAX_PHASE_S)
    step_s = 300 if longest_s >= 900 else 60 if longest_s >= 60 else 1
    draws = profile.pattern is Pattern.DRAWS
    shape = ClassShape(
        draws=int(draws),
        reduces=int(Direction.REDUCE in profile.directions),
        increases=int(Direction.INCREASE in profile.directions),
        max_pause_s=step_s * floor(longest_s / step_s),
        # The paper's rules stop dead at a run length, so that one is cut finest.
        on=round(8 * log2(profile.on_s)),
        off=0 if draws else round(6 * log2(profile.off_s)),
        margin=round(20 * profile.margin),
        min_run=round(2 * log2(1 + protections.min_run_s / 60)),
        min_rest=round(2 * log2(1 + protections.min_rest_s / 60)),
        reserve=round(2 * log2(1 + profile.reserve_s / 300)) if draws else 0,
    )
    parts = (shape, _round_availability(profile.availability))
    return "/".join((_VERSION, *(",".join(map(str, part)) for part in parts)))


def class_sums(profile: Profile) -> tuple[float, ...]:
    """Return what the appliance adds to its class's totals, in the order of `SUM_NAMES`."""
    power_w, log_on, log_off = profile.power_w, log(profile.on_s), log(profile.off_s)
    duty = profile.on_s / (profile.on_s + profile.off_s)
    hourly: tuple[float, ...] = (0.0,) * 24
    if profile.pattern is Pattern.DRAWS:
        hourly = profile.hourly_duty or (duty,) * 24
        duty = sum(hourly) / 24
    weighted = (
        power_w,
        duty,
        log_on,
        log_on**2,
        log_off,
        log_off**2,
        profile.on_spread,
        profile.off_spread,
        profile.margin,
        profile.protections.min_run_s,
        profile.protections.min_rest_s,
        profile.reserve_s,
        profile.band_s,
        *hourly,
    )
    return (1.0, power_w, *[power_w * value for value in weighted])


def split_key(key: str) -> tuple[str, str]:
    """Return a key's shape and its availability, each still as text."""
    version, *parts = key.split("/")
    if version != _VERSION or len(parts) != 2:
        raise PlanningError("The class totals are from another version: rebuild them.")
    return parts[0], parts[1]


def read_shape(text: str) -> ClassShape:
    """Read the first part of a key."""
    return ClassShape(*map(int, text.split(",")))


def read_availability(text: str) -> Availability:
    """Read the second part of a key."""
    slot, quiet_from, quiet_until, events = map(int, text.split(","))
    return Availability(
        not_before=60.0 * _SLOT_MINUTES * slot,
        quiet=None if quiet_from == quiet_until else (quiet_from, quiet_until),
        events_per_day=events,
    )


def _round_availability(availability: Availability) -> tuple[int, int, int, int]:
    events = min(availability.events_per_day, _MANY_EVENTS)
    begin, end = availability.quiet or (0, 0)
    if begin != end:
        end = begin + (end - begin) % MINUTES_PER_DAY
        begin, end = begin - begin % _SLOT_MINUTES, end + -end % _SLOT_MINUTES
        if end - begin >= MINUTES_PER_DAY:
            events = 0
    slot = ceil(availability.not_before / (60 * _SLOT_MINUTES))
    return slot, begin, end % MINUTES_PER_DAY, events

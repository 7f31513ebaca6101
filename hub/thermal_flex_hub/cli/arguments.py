"""Parsing command-line arguments: durations, times and powers as people type them."""

import re
from contextlib import suppress
from datetime import datetime, time, timedelta

_PART = r"(\d+(?:\.\d+)?)\s*(d|h|min|m|s)\s*"
_SECONDS = {"d": 86400, "h": 3600, "min": 60, "m": 60, "s": 1}
_POWER = re.compile(r"(.*?)\s*([kK]?[wW]|MW)?")
_WATTS = {"W": 1.0, "KW": 1e3, "MW": 1e6}


def parse_duration(text: str) -> float:
    """Read the likes of 90s, 15m or 1h30m as seconds."""
    tidy = text.strip().lower()
    if not re.fullmatch(f"(?:{_PART})+", tidy):
        raise ValueError(f"{text!r} needs a number and a unit, as in 90s, 15m or 1h30m")
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_PART, tidy))


def parse_power(text: str) -> float:
    """Read the likes of 5000, 5kW or 1.5 MW as watts. Only MW is mega, since mW is milli."""
    if found := _POWER.fullmatch(text.strip()):
        with suppress(ValueError):
            # Rounding makes 1.1kW the same request as 1100.
            return round(float(found[1]) * _WATTS[(found[2] or "W").upper()], 9)
    raise ValueError(f"{text!r} is not a power such as 5000, 800W, 5kW or 1.5MW")


def parse_time(text: str) -> float:
    """Read a time of day, seconds since 1970, or ISO 8601. Without a zone, it is local time."""
    if re.fullmatch(r"\d{9,}(\.\d+)?", text):
        return float(text)
    try:
        if not re.fullmatch(r"\d?\d:\d\d(:\d\d)?", text):
            return datetime.fromisoformat(text).timestamp()
        hour, minute, second = [*map(int, text.split(":")), 0][:3]
        clock = time(hour, minute, second)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{text!r} is not a time such as 18:00 or 2027-01-15T18:00+01:00"
        ) from None
    return _next_time(clock)


def _next_time(clock: time) -> float:
    """Return when this machine's clock next shows a time of day."""
    now = datetime.now().astimezone()
    wanted = datetime.combine(now.date(), clock)
    if wanted.timestamp() <= now.timestamp():
        wanted += timedelta(days=1)
    if wanted.timestamp() != wanted.replace(fold=1).timestamp():
        raise ValueError(
            f"the clocks change around {wanted:%H:%M on %Y-%m-%d}: "
            "give the date and the zone, as in 2027-01-15T18:00+01:00"
        )
    return wanted.timestamp()

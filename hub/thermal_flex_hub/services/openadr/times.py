"""RFC 3339 times and ISO 8601 durations, as OpenADR uses them."""

import re
from calendar import monthrange
from datetime import UTC, datetime

from thermal_flex_hub.core.model import DAY_S, HOUR_S

FOREVER = float(2**33)
"""The end of what has none. Unlike infinity, it can be stored as JSON."""

_DURATION = re.compile(
    r"([-+]?)P(?=\d|T\d)(?:(\d{1,9})Y)?(?:(\d{1,9})M)?(?:(\d{1,9})([DW]))?"
    r"(?:T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,12}(?:\.\d+)?)S)?)?"
)


def means_now(text: object) -> bool:
    """Tell whether a start is the beginning of time, which stands for "now" or "next"."""
    return isinstance(text, str) and text.startswith("0001-01-01")


def read_time(text: object) -> float:
    """Read an RFC 3339 time. One without an offset is refused, since it could be hours out."""
    try:
        moment = datetime.fromisoformat(str(text).upper())
    except ValueError:
        raise ValueError(f"{text!r:.60} is not a time") from None
    if moment.tzinfo is None:
        raise ValueError(f"the time {text!r:.60} has no offset from UTC")
    if not 0 <= (seconds := moment.timestamp()) < FOREVER:
        raise ValueError(f"the time {text!r:.60} is out of range")
    return round(seconds, 3)


def read_duration(text: object, start: float = 0.0, *, signed: bool = False) -> float:
    """Read an ISO 8601 duration, up to `FOREVER`. Months and years are counted from `start`."""
    if not isinstance(text, str) or not (found := _DURATION.fullmatch(text)):
        raise ValueError(f"{text!r:.60} is not a duration")
    sign, years, months, days, unit, hours, minutes, seconds = found.groups("0")
    total_s = int(days) * DAY_S * (7 if unit == "W" else 1)
    total_s += int(hours) * HOUR_S + int(minutes) * 60 + float(seconds)
    if whole_months := min(12 * int(years) + int(months), 12 * 1000):
        first = datetime.fromtimestamp(start, UTC)
        year, month = divmod(12 * first.year + first.month - 1 + whole_months, 12)
        day = min(first.day, monthrange(year, month + 1)[1])
        total_s += (first.replace(year, month + 1, day) - first).total_seconds()
    if sign == "-" and total_s and not signed:
        raise ValueError(f"the duration {text} is negative")
    return min(total_s, FOREVER) * (-1 if sign == "-" else 1)


def later(start: float, by_s: float) -> float:
    """Add to a time, to the millisecond, so that intervals which touch are seen to."""
    return FOREVER if start >= FOREVER else min(round(start + by_s, 3), FOREVER)


def spell_time(seconds: float) -> str:
    """Write an RFC 3339 time."""
    moment = datetime.fromtimestamp(seconds, UTC)
    text = moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")
    return text.replace("+00:00", "Z")


def spell_duration(seconds: float) -> str:
    """Write an ISO 8601 duration."""
    return f"PT{seconds:.3f}".rstrip("0").rstrip(".") + "S"

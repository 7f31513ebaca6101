"""RFC 3339 times and ISO 8601 durations, as OpenADR uses them."""

import re
from datetime import UTC, datetime

import isodate

FOREVER = float(2**33)
"""The end of what has none. Unlike infinity, it can be stored as JSON."""

# isodate also takes a bare "PT" for 0, and in OpenADR a duration of 0 can cancel an event.
_HAS_AN_AMOUNT = re.compile(r"P\S{0,80}\d[YMWDHS]T?")
_MOST_MONTHS = 12 * 1000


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
    sign = -1 if str(text).startswith("-") else 1
    try:
        length_s = _length_s(re.sub(r"^[-+]", "", str(text)), start)
    except ValueError:
        raise ValueError(f"{text!r:.60} is not a duration") from None
    if sign < 0 and length_s and not signed:
        raise ValueError(f"the duration {text} is negative")
    return sign * min(length_s, FOREVER)


def _length_s(text: str, start: float) -> float:
    if not _HAS_AN_AMOUNT.fullmatch(text):
        raise ValueError(text)
    first = datetime.fromtimestamp(start, UTC)
    try:
        length = isodate.parse_duration(text, as_timedelta_if_possible=False)
        if 12 * length.years + length.months > _MOST_MONTHS:
            return FOREVER
        return float(length.totimedelta(first).total_seconds())
    except ArithmeticError:
        return FOREVER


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

"""Parsing command-line arguments: durations, times and powers as people type them."""

import re
from datetime import datetime

_PART = r"(\d+(?:\.\d+)?)\s*(d|h|min|m|s)\s*"
_SECONDS = {"d": 86400, "h": 3600, "min": 60, "m": 60, "s": 1}


def duration(text: str) -> float:
    """Read the likes of 90s, 15m or 1h30m as seconds."""
    tidy = text.strip().lower()
    if not re.fullmatch(f"(?:{_PART})+", tidy):
        raise ValueError(f"{text!r} needs a number and a unit, as in 90s, 15m or 1h30m")
    return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_PART, tidy))


def moment(text: str) -> float:
    """Read seconds since 1970, or ISO 8601, which is local time unless it names a zone."""
    if re.fullmatch(r"\d{9,}(\.\d+)?", text):
        return float(text)
    try:
        return datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise ValueError(f"{text!r} is not a time such as 2027-01-15T18:00+01:00") from None

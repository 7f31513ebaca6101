"""Template filters: figures and codes as an operator reads them."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from markupsafe import Markup

from thermal_flex_hub import formatting

NONE = "–"
_SPACE = "\N{NO-BREAK SPACE}"

_NAMES = {
    "indivred": "IndivRed",
    "coordred": "CoordRed",
    "optIn": "Opted in",
    "optOut": "Opted out",
    "tls_error": "TLS error",
    "http_error": "HTTP error",
    "session.began": "Logged in",
    "session.ended": "Logged out",
    "preheating": "Pre-heating",
    "cycle": "Regular cycle",
    "draws": "Follows hot water use",
}


def _typeset(text: str) -> str:
    """Keep each number on one line with its unit, and give it a true minus sign."""
    return re.sub(r"(?<=\d) ", _SPACE, text).replace("-", "−")


def power(watts: float | None, like: float | None = None) -> str:
    """Typeset a power."""
    return NONE if watts is None else _typeset(formatting.power(watts, like))


def energy(watt_hours: float | None, like: float | None = None) -> str:
    """Typeset an energy."""
    return NONE if watt_hours is None else _typeset(formatting.energy(watt_hours, like))


def duration(seconds: float, rough: bool = False) -> str:
    """Typeset a duration."""
    return _typeset(formatting.duration(seconds, rough))


def percent(share: float | None) -> str:
    """Spell a share. Only all is 100%, and only none is 0%."""
    if share is None:
        return NONE
    if 0 < share < 0.01:
        return f"{share:.2%}" if share >= 0.0001 else "<0.01%"
    return ">99%" if 0.995 <= share < 1 else f"{share:z.0%}".replace("-", "−")


def counted(number: int, noun: str = "") -> str:
    """Spell a count, with its noun if one is given."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}" if noun else f"{number:,}"


def when(seconds: float | None, style: str = "full") -> str:
    """Mark up a time. It reads in UTC until the browser puts it in its own zone."""
    if seconds is None:
        return NONE
    try:
        moment = datetime.fromtimestamp(seconds, UTC)
    except (ValueError, OverflowError, OSError):  # A VTN's times can be past any calendar.
        return NONE
    shown = moment.strftime("%H:%M:%S UTC" if style == "clock" else "%Y-%m-%d %H:%M:%S UTC")
    return Markup('<time datetime="{}" data-style="{}">{}</time>').format(
        moment.isoformat(timespec="seconds"), style, shown
    )


def sentence(text: str) -> str:
    """Turn a refusal's message into a sentence."""
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") else ".")


def name(code: str) -> str:
    """Turn a code into words."""
    words = code.replace("_", " ").replace(".", " ").capitalize()
    return _NAMES.get(code) or words.replace("Openadr", "OpenADR")


FILTERS: dict[str, Callable[..., Any]] = {
    spell.__name__: spell
    for spell in (power, energy, duration, percent, counted, when, sentence, name)
}

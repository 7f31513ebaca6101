"""Template filters: figures and codes as an operator reads them."""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from markupsafe import Markup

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
    "cycle": "Regular cycle",
    "draws": "Follows hot water use",
}


def unit_for(watts: float) -> tuple[float, str]:
    """Return the size and name of the unit that suits a power."""
    if abs(watts) >= 999_500:
        return 1e6, "MW"
    return (1e3, "kW") if abs(watts) >= 999.5 else (1.0, "W")


def power(watts: float | None, like: float | None = None) -> str:
    """Spell a power to three figures, or in the unit and to the decimals of another."""
    if watts is None:
        return NONE
    model = watts if like is None else like
    size, unit = unit_for(model)
    scaled = abs(model) / size
    decimals = 0 if size == 1 or scaled >= 99.95 else 1 if scaled >= 9.995 else 2
    return f"{watts / size:z,.{decimals}f}{_SPACE}{unit}".replace("-", "−")


def energy(watt_hours: float | None, like: float | None = None) -> str:
    """Spell an energy."""
    return NONE if watt_hours is None else f"{power(watt_hours, like)}h"


def span(seconds: float, rough: bool = False) -> str:
    """Spell a duration: to the second, or to the minute if it is `rough` and has one."""
    minutes, rest = divmod(round(seconds), 60)
    if rough and minutes:
        minutes, rest = round(seconds / 60), 0
    hours, minutes = divmod(minutes, 60) if minutes >= 120 else (0, minutes)
    parts = [(hours, "h"), (minutes, "min"), (rest, "s")]
    return " ".join(f"{count}{_SPACE}{unit}" for count, unit in parts if count) or f"0{_SPACE}s"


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
    spell.__name__: spell for spell in (power, energy, span, percent, counted, when, sentence, name)
}

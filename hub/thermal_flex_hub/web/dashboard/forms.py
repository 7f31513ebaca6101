"""Form validation, with a message beside each field that is wrong."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from math import ceil
from typing import Any

import voluptuous as vol

from thermal_flex_hub.core.controller.part import MAX_HOLDS_PER_EVENT
from thermal_flex_hub.core.messages import MAX_DURATION_S, Scheme
from thermal_flex_hub.core.model import Direction
from thermal_flex_hub.planning import FlexRequest, Selection
from thermal_flex_hub.settings import MAX_REBOUND_CAP

from ..parsing import MAX_REQUEST_W, text

_MAX_OFFSET_MINUTES = 18 * 60


class Form:
    """What was typed. Reading a field that is wrong notes it in `errors` and gives None."""

    def __init__(self, given: Mapping[str, str], defaults: Mapping[str, str]) -> None:
        self.values = {name: given.get(name, default).strip() for name, default in defaults.items()}
        self.errors: dict[str, str] = {}

    def number(
        self, name: str, low: float, high: float, *, whole: bool = False, optional: bool = False
    ) -> float | None:
        """Read a number within bounds."""
        if optional and not self.values[name]:
            return None
        with suppress(ValueError):
            value = float(self.values[name])
            if low <= value <= high and (value.is_integer() or not whole):
                return value
        kind = "a whole number" if whole else "a number"
        self.errors[name] = f"Enter {kind} from {low:,.10g} to {high:,.10g}."
        return None

    def choice(self, name: str, choices: Sequence[str]) -> str | None:
        """Read one of several values."""
        if self.values[name] in choices:
            return self.values[name]
        self.errors[name] = f"Choose one of {', '.join(choices)}."
        return None

    def line(self, name: str, most: int) -> str | None:
        """Read a line of text."""
        try:
            return text(most)(self.values[name])
        except vol.Invalid:
            self.errors[name] = f"Enter one line of at most {most} characters."
            return None


class RequestForm(Form):
    """A request for power, in kilowatts and minutes."""

    MAX_MINUTES = MAX_DURATION_S / 60
    MAX_PAUSES = MAX_HOLDS_PER_EVENT
    MAX_REBOUND_PERCENT = 100 * MAX_REBOUND_CAP
    PRESETS = ((15, "15 min"), (30, "30 min"), (60, "1 h"), (120, "2 h"), (240, "4 h"))
    """The durations that programmes usually buy, in minutes."""

    def __init__(self, given: Mapping[str, str]) -> None:
        defaults = {"direction": "reduce", "kw": "", "minutes": "15", "start": "", "zone": "0"}
        defaults |= {"scheme": "auto", "pauses": "2", "rebound": "", "selection": "lot"}
        super().__init__(given, defaults)
        # The browser sends its offset from UTC at the start, in minutes, beside the local time.
        offset = self.number("zone", -_MAX_OFFSET_MINUTES, _MAX_OFFSET_MINUTES, whole=True)
        self._zone = timezone(timedelta(minutes=offset or 0))
        self._fields = self._read()

    @property
    def request(self) -> FlexRequest | None:
        """None if a field is wrong. Fields that do not go together raise `InvalidError`."""
        return None if self._fields is None else FlexRequest(**self._fields)

    def _read(self) -> dict[str, Any] | None:
        kilowatts = self.number("kw", 0.001, MAX_REQUEST_W / 1000, optional=True)
        minutes = self.number("minutes", 0.1, self.MAX_MINUTES)
        pauses = self.number("pauses", 1, self.MAX_PAUSES, whole=True)
        rebound = self.number("rebound", 0, self.MAX_REBOUND_PERCENT, optional=True)
        direction = self.choice("direction", list(Direction))
        scheme = self.choice("scheme", ["auto", *Scheme])
        selection = self.choice("selection", list(Selection))
        start = self._start()
        if self.errors or not (minutes and pauses and direction and scheme and selection):
            return None
        return {
            "duration_s": round(minutes * 60, 3),
            "watts": kilowatts and round(kilowatts * 1000, 3),
            "start": start,
            "direction": Direction(direction),
            "scheme": None if scheme == "auto" else Scheme(scheme),
            "pauses": int(pauses),
            "rebound_cap": None if rebound is None else rebound / 100,
            "selection": Selection(selection),
        }

    def _start(self) -> float | None:
        if not self.values["start"]:
            return None
        try:
            moment = datetime.fromisoformat(self.values["start"])
            return moment.replace(tzinfo=moment.tzinfo or self._zone).timestamp()
        except (ValueError, OverflowError):
            self.errors["start"] = "Enter a date and a time."
            return None

    def spell_start(self, start: float) -> str:
        """Return the `start` field's text for the first whole minute from a time."""
        return datetime.fromtimestamp(60 * ceil(start / 60), self._zone).strftime("%Y-%m-%dT%H:%M")

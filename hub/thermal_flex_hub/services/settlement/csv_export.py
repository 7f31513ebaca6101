"""CSV export of results, in which text stays text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

# A spreadsheet set for semicolons begins a new cell after one, whatever the quotes.
_FORMULA = re.compile(r"(^|[;\t\r\n])(?=[\s\"]*[=+\-@\uff1d\uff0b\uff0d\uff20])")

_FIGURE = ("watts", "low_w", "high_w", "energy_wh", "low_wh", "high_wh")
_SUMMARY = {
    "promised": ("watts", "energy_wh", "expected_w"),
    "delivered": (*_FIGURE, "metered_wh", "estimated_wh"),
    "whole_fleet": _FIGURE,
    "shortfall": ("watts", "energy_wh"),
    "rebound": ("peak_w", "energy_wh"),
    "baseline": ("method", "watts"),
    "coverage": ("share", "homes", "homes_reached", "homes_reported", "homes_flagged"),
}
_MINUTE = ("promised_w", "forecast_w", "delivered_w", "baseline_w", "load_w", "coverage")
_SHARE = (
    *("home_id", "label", "status", "appliances", "held"),
    *("energy_wh", "metered_wh", "estimated_wh", "share", "flags"),
)


def summary_csv(result: Mapping[str, Any]) -> str:
    """Return a result's totals as one row."""
    names = ("event_id", "status", "direction", "scheme", "start", "duration_s", "cancelled")
    row = {name: result[name] for name in names} | {"start": _time(result["start"])}
    for part, figures in _SUMMARY.items():
        row |= {f"{part}_{name}": (result[part] or {}).get(name) for name in figures}
    return _csv([list(row), list(row.values())])


def minutes_csv(result: Mapping[str, Any]) -> str:
    """Return promised against delivered, by the minute."""
    rows = (
        (result["event_id"], result["status"], _time(minute["time"]), *map(minute.get, _MINUTE))
        for minute in result["minutes"]
    )
    return _csv([("event_id", "result", "time", *_MINUTE), *rows])


def shares_csv(
    heading: Mapping[str, Any], homes: Iterable[Mapping[str, Any]], *, header: bool = True
) -> str:
    """Return homes' shares."""
    rows = [(heading["event_id"], heading["status"], *map(home.get, _SHARE)) for home in homes]
    return _csv([("event_id", "result", *_SHARE), *rows] if header else rows)


def departed_csv(heading: Mapping[str, Any]) -> str:
    """Return the row that stands for the homes that have been erased, if they had a share."""
    energy_wh, total_wh = heading["departed_wh"], heading["energy_wh"]
    share = round(energy_wh / total_wh, 9) if total_wh > 0 else 0.0
    departed = {"status": "departed", "energy_wh": energy_wh, "share": share}
    return shares_csv(heading, [departed] if energy_wh else [], header=False)


def _time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        value = " ".join(value)
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value


def _csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()

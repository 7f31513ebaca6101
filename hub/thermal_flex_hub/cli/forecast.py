"""A quote's forecast in the terminal: the pre-heating, the event and the rebound as one curve."""

from collections.abc import Iterator, Mapping
from math import ceil
from statistics import fmean
from typing import Any, NamedTuple

from thermal_flex_hub.core.model import MINUTE_S
from thermal_flex_hub.formatting import power

from .show import table, when

# A row spans the fewest of these minutes with which the curve fits on one screen.
_ROW_MINUTES = (1, 2, 5, 10, 15, 30, 60)
_MOST_ROWS = 24
# Characters on either side of the axis, which keeps the table within 80 columns.
_BAR_WIDTH = 10


class ForecastRow(NamedTuple):
    """Means over some minutes of one stage."""

    time: float
    stage: str
    baseline_w: float
    load_w: float


def _rows(quote: Mapping[str, Any]) -> Iterator[ForecastRow]:
    # A hub of an earlier release sends no minutes before the start.
    baseline_w = [*quote.get("lead_baseline_w", ()), *quote["baseline_curve_w"]]
    load_w = [*quote.get("lead_forecast_w", ()), *quote["forecast_w"]]
    start = len(load_w) - len(quote["forecast_w"])
    end = min(start + ceil(quote["duration_s"] / MINUTE_S), len(load_w))
    size = next((n for n in _ROW_MINUTES if n * _MOST_ROWS >= len(load_w)), _ROW_MINUTES[-1])
    stages = (
        ("pre-heat", 0, start),
        (quote["direction"], start, end),
        ("rebound", end, len(load_w)),
    )
    for stage, first, last in stages:
        for minute in range(first, last, size):
            part = slice(minute, min(minute + size, last))
            time = quote["start"] + MINUTE_S * (minute - start)
            yield ForecastRow(time, stage, fmean(baseline_w[part]), fmean(load_w[part]))


def _bar(share: float) -> str:
    length = round(_BAR_WIDTH * share)
    return f"{'#' * -length:>{_BAR_WIDTH}}|{'#' * length}"


def show_forecast(quote: Mapping[str, Any]) -> None:
    """Print the load against the baseline, with a bar for the difference."""
    rows = list(_rows(quote))
    largest_w = max((abs(row.load_w - row.baseline_w) for row in rows), default=0.0) or 1.0
    cells = (
        (
            *(when(row.time, "%H:%M"), row.stage, power(row.baseline_w), power(row.load_w)),
            _bar((row.load_w - row.baseline_w) / largest_w),
        )
        for row in rows
    )
    table(("From", "Stage", "Baseline", "Forecast", f"{'less ':>{_BAR_WIDTH}}| more"), cells, "")

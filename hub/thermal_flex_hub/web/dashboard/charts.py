"""Chart data. `static/charts.js` plots it, and the style sheet colours it by role."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any

from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.formatting import unit_for
from thermal_flex_hub.planning import Capacity

from . import formats

Chart = dict[str, Any]

DURATION_TICKS = {1: "1 min", 5: "5 min", 15: "15 min", 60: "1 h", 120: "2 h", 240: "4 h"}
"""By minutes, on a logarithmic axis, which gives minutes and hours the same room."""


def _line(name: str, role: str, x: Sequence[float], watts: Sequence[Any], **look: object) -> Chart:
    return {"name": name, "role": role, "x": list(x), "y": list(watts), **look}


def _steps(name: str, role: str, watts: Sequence[Any], first: int = 0, **look: object) -> Chart:
    """Plot each minute's mean across its minute."""
    minutes = range(first, first + len(watts) + 1)
    return _line(name, role, minutes, [*watts, *watts[-1:]], steps=True, **look)


def _chart(title: str, series: Sequence[Chart], **axes: object) -> Chart:
    largest_w = max((abs(y or 0) for line in series for y in line["y"]), default=0)
    size, unit = unit_for(largest_w)
    scaled = [
        line | {"y": [None if y is None else round(y / size, 4) for y in line["y"]]}
        for line in series
    ]
    return {"title": title, "unit": unit, "series": scaled, **axes}


def capacity(formulas: Sequence[Capacity], planned: Sequence[Capacity]) -> Chart:
    """Firm watts against the duration for each scheme, under the bound."""
    minutes = [point.duration_s / 60 for point in formulas]
    series = [_line("Bound", "reference", minutes, [p.bound_w for p in formulas], dash="dot")]
    for scheme in reversed(Scheme):
        if points := planned if scheme is Scheme.PLANNED else formulas:
            at = [point.duration_s / 60 for point in points]
            watts = [point.firm_w[scheme] for point in points]
            series.append(_line(formats.name(scheme), scheme.value, at, watts, marker=True))
    return _chart("Firm power", series, x_title="Duration", log_ticks=list(DURATION_TICKS.items()))


def forecast(quote: Mapping[str, Any]) -> Chart:
    """The load that a quote expects, against the load without it, from the pre-heating on."""
    first = -len(quote["lead_forecast_w"])
    baseline_w = [*quote["lead_baseline_w"], *quote["baseline_curve_w"]]
    load_w = [*quote["lead_forecast_w"], *quote["forecast_w"]]
    series = [
        _steps("Baseline", "reference", baseline_w, first, dash="dot"),
        _steps("Forecast", "forecast", load_w, first, fill="previous"),
    ]
    times = {"start": quote["start"], "event_s": quote["duration_s"], "lead_s": quote["lead_s"]}
    return _chart("Fleet load", series, **times)


def _effect(minutes: Sequence[Mapping[str, Any]]) -> list[Chart]:
    return [
        _steps("Delivered", "measured", [m["delivered_w"] for m in minutes], fill="zero"),
        _steps("Forecast", "forecast", [m["forecast_w"] for m in minutes], dash="dot"),
    ]


def _effect_title(result: Mapping[str, Any]) -> str:
    return "Reduction" if result["direction"] == "reduce" else "Increase"


def delivery(result: Mapping[str, Any]) -> Chart:
    """The promise against each minute of the event, and against the interval of their mean."""
    ends, proven = [0, result["duration_s"] / 60], result["delivered"]
    corners_w = [proven[end] for end in ("low_w", "low_w", "high_w", "high_w")]
    series = [
        *_effect(result["minutes"][: ceil(ends[1])]),
        _line("Promised", "promise", ends, [result["promised"]["watts"]] * 2),
        _line("95% interval of the mean", "measured", ends + ends[::-1], corners_w, fill="band"),
    ]
    return _chart(_effect_title(result), series, start=result["start"])


def rebound(result: Mapping[str, Any]) -> Chart:
    """What was forecast and delivered, through the rebound."""
    series = _effect(result["minutes"])
    return _chart(
        _effect_title(result), series, start=result["start"], event_s=result["duration_s"]
    )


def load(result: Mapping[str, Any]) -> Chart:
    """What the reporting appliances used, against their baseline."""
    minutes = result["minutes"]
    series = [
        _steps("Baseline", "reference", [m["baseline_w"] for m in minutes], dash="dot"),
        _steps("Reported load", "measured", [m["load_w"] for m in minutes], fill="previous"),
    ]
    return _chart("Load", series, start=result["start"], event_s=result["duration_s"])

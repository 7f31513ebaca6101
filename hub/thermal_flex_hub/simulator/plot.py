"""Plotting one simulated event."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from thermal_flex_hub.core.model import Direction

from .scenario import Simulation

_GREY, _BLUE, _ORANGE, _GREEN = "#6b7280", "#0072b2", "#d55e00", "#009e73"


def plot(simulation: Simulation, path: Path) -> None:
    """Plot the baseline, the promise, the delivery and the rebound. The suffix picks the format."""
    answer, ask, outcome = simulation.quote, simulation.quote.ask, simulation.outcome
    edges = np.arange(-len(answer.lead_forecast_w), outcome.appliances[0].minutes + 1.0)
    twin_kw, load_kw = outcome.twin_load_w(60 * edges) / 1e3, outcome.load_w(60 * edges) / 1e3
    sign = -1 if ask.direction is Direction.REDUCE else 1
    effect_kw, end = sign * (load_kw - twin_kw), ask.duration_s / 60
    forecast_kw = np.array(answer.lead_forecast_w + answer.forecast_w) / 1e3
    foreseen_kw = sign * (
        forecast_kw - np.array(answer.lead_baseline_w + answer.baseline_curve_w) / 1e3
    )
    middles, ahead = edges[:-1] + 0.5, edges[0] + np.arange(len(forecast_kw)) + 0.5
    noun = "Reduction" if sign < 0 else "Increase"
    against = "Pre-heating and rebound" if answer.lead_s else "Rebound"

    figure = Figure(figsize=(9, 6.4), layout="constrained")
    load, effect = figure.subplots(2, sharex=True)
    load.plot(middles, twin_kw, color=_GREY, label="Baseline (untouched twin)")
    load.plot(middles, load_kw, color=_BLUE, label="With the event")
    load.plot(ahead, forecast_kw, color="black", lw=1, ls=":", label="Forecast")
    load.set(ylabel="Load (kW)", ylim=(0, None))
    load.set_title(
        f"{noun} for {end:g} min by {answer.scheme}: "
        f"{len(outcome.appliances):,} simulated appliances",
        loc="left",
    )
    effect.stairs(np.maximum(effect_kw, 0), edges, color=_BLUE, fill=True, label="Delivered")
    effect.stairs(np.minimum(effect_kw, 0), edges, color=_ORANGE, fill=True, label=against)
    effect.plot([0, end], [simulation.promised_w / 1e3] * 2, color=_GREEN, lw=2.5, label="Promise")
    effect.plot(ahead, foreseen_kw, color="black", lw=1, ls=":", label="Forecast")
    if ask.rebound_cap is not None:
        cap_kw = ask.rebound_cap * answer.baseline_w / 1e3
        effect.plot([end, edges[-1]], [-cap_kw] * 2, color=_ORANGE, ls="--", label="Rebound cap")
    effect.set(xlabel="Minutes from the start", ylabel=f"{noun} (kW)", xlim=edges[[0, -1]])
    for axes in (load, effect):
        axes.axvspan(0, end, color=_GREY, alpha=0.1, lw=0, zorder=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    figure.savefig(path, dpi=110)

"""Plotting a study: the history, what was made of it, and the cycles up close."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from numpy.typing import NDArray

from thermal_flex_hub.core.learning import from_celsius
from thermal_flex_hub.core.learning.phases import Span, lengths
from thermal_flex_hub.core.learning.units import CELSIUS
from thermal_flex_hub.core.model import DAY_S
from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.formatting import duration

from .report import headline
from .signals import Series
from .study import Study

_INK, _WARM, _RUN, _REST, _ASIDE, _GREY = (
    "#1f4e79",
    "#c8501e",
    "#a9cff0",
    "#7a9e7e",
    "#f3dca2",
    "#777777",
)
_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "text.parse_math": False,
}
_MOST_POINTS = 6000


def check_plot_path(path: Path) -> None:
    """Refuse a picture's name before any work is done."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ThermalFlexError(f"Cannot draw {path}: end its name in .png, .svg or .pdf.")


def save_plot(study: Study, path: Path) -> None:
    """Plot the study into an image file."""
    with rc_context(_STYLE):
        figure = make_figure(study)
        try:
            figure.savefig(path, dpi=120)
        except OSError as err:
            raise ThermalFlexError(f"Cannot write {path}: {err.strerror}.") from err


def make_figure(study: Study) -> Figure:
    """Lay out the whole history above a close-up and the spread of the cycles."""
    signals, end = study.signals, study.analysis.now
    starts = [s[0][0] for s in (signals.power, signals.running, signals.temperature) if s]
    whole = (min([*starts, end - 60]), end)
    rows = [["load"] * 3] * bool(signals.power or signals.running or not signals.temperature)
    rows += [["temperature"] * 3] * bool(signals.temperature)
    rows += [["close", "close", "spread"]] * bool(study.analysis.used)
    figure = Figure(figsize=(12, 1 + 2.4 * len(rows)), layout="constrained")
    axes = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
    title = f"{study.name}: {headline(study)}\n{study.verdict.message}"
    figure.suptitle(title, x=0.01, ha="left", fontsize=11, linespacing=1.5)

    axes[rows[0][0]].set_title(f"From {datetime.fromtimestamp(whole[0], UTC):%d %b %Y} (UTC)")
    for name, paint in (("load", _load), ("temperature", _temperature)):
        if name in axes:
            _frame(axes[name], study, whole)
            paint(axes[name], study, whole)
    if used := study.analysis.used:
        close = (used[-8:][0].start, used[-1].end)
        _frame(axes["close"], study, close)
        axes["close"].set_title("The latest cycles (UTC)")
        (_temperature if signals.temperature else _load)(axes["close"], study, close)
        _spread(axes["spread"], study)
    keys = [
        Patch(color=_RUN, label="run learned from"),
        Patch(color=_ASIDE, label="run set aside"),
        Line2D([], [], color=_GREY, ls="--", lw=1, label="learned threshold or band"),
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)
    return figure


def _frame(axes: Axes, study: Study, span: Span) -> None:
    """Set up a time axis, shaded where the appliance ran."""
    used = set(study.analysis.used)
    runs = [phase for phase in study.analysis.timeline.phases if phase.running]
    axes.broken_barh(
        [(run.start / DAY_S, run.seconds / DAY_S) for run in runs],
        (0, 1),
        transform=axes.get_xaxis_transform(),
        facecolors=[_RUN if run in used else _ASIDE for run in runs],
        alpha=0.6,
        linewidth=0,
    )
    axes.set_xlim(span[0] / DAY_S, span[1] / DAY_S)
    locator = dates.AutoDateLocator(tz=UTC)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        dates.ConciseDateFormatter(locator, tz=UTC, show_offset=False)  # type: ignore[no-untyped-call]
    )


def _line(series: Series[float] | Series[bool], span: Span) -> NDArray[np.float64]:
    """Return the days and the values within a span, thinned to what a picture can show."""
    points = np.array([*series, (span[1], series[-1][1])], dtype=float)
    first, last = np.searchsorted(points[:, 0], span)
    points = points[max(0, first - 1) : last + 1]
    return np.array(points[:: 1 + len(points) // _MOST_POINTS] / (DAY_S, 1), dtype=float).T


def _load(axes: Axes, study: Study, span: Span) -> None:
    signals, known = study.signals, study.verdict.known
    if signals.power:
        days, watts = _line(signals.power, span)
        watts = np.abs(watts)
        axes.step(days, watts, where="post", color=_INK, lw=0.7)
        axes.set_ylabel("Power (W)")
        # Start surges would flatten everything else.
        ceiling = study.analysis.timeline.ceiling
        axes.set_ylim(0, 1.25 * max(ceiling.watts, ceiling.above_w or 0) if ceiling else None)
        if known.threshold_w:
            axes.axhline(known.threshold_w, color=_GREY, ls="--", lw=1)
    elif signals.running:
        days, running = _line(signals.running, span)
        axes.step(days, running, where="post", color=_INK, lw=0.7)
        axes.set_yticks([0, 1], ["resting", "running"])
        axes.set_ylim(-0.1, 1.1)


def _temperature(axes: Axes, study: Study, span: Span) -> None:
    unit, known = study.signals.temperature_unit or CELSIUS, study.verdict.known
    zero = from_celsius(0, unit)
    days, celsius = _line(study.signals.temperature, span)
    shown = zero + celsius * (from_celsius(1, unit) - zero)
    axes.step(days, shown, where="post", color=_WARM, lw=0.9)
    axes.set_ylabel(f"Temperature ({unit})")
    band = [from_celsius(edge, unit) for edge in (known.t_min, known.t_max) if edge is not None]
    for edge in band:
        axes.axhline(edge, color=_GREY, ls="--", lw=1)
    if np.isfinite(shown).any():
        # A probe's glitches would flatten everything else.
        extent = [*np.nanquantile(shown, (0.005, 0.995)), *band]
        room = 0.1 * (max(extent) - min(extent)) + 0.05
        axes.set_ylim(min(extent) - room, max(extent) + room)


def _spread(axes: Axes, study: Study) -> None:
    known = study.verdict.known
    if known.hourly_duty:
        axes.bar(range(24), [100 * share for share in known.hourly_duty], color=_INK, align="edge")
        axes.set(title="Time spent running, by hour (UTC)", ylabel="%", xticks=range(0, 25, 6))
        return
    longest_min = 2.5 * max(known.on_s or 0, known.off_s or 0, 60) / 60
    for running, name, usual_s, colour in (
        (True, "runs", known.on_s, _INK),
        (False, "rests", known.off_s, _REST),
    ):
        if usual_s:
            minutes = np.array(lengths(study.analysis.used, running=running)) / 60
            axes.hist(
                np.minimum(minutes, longest_min),
                bins=50,
                range=(0, longest_min),
                color=colour,
                alpha=0.8,
                label=f"{name}: {duration(usual_s, rough=True)}",
            )
            axes.legend()
    axes.set(title=f"Lengths in {study.verdict.cycles} cycles", xlabel="minutes")

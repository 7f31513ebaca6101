"""The pictures in the manual."""

from pathlib import Path

from matplotlib.figure import Figure

from support.fleets import EVENING, reference
from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.core.model import Direction
from thermal_flex_hub.planning import IDEAL, Conditions, Fleet, FlexRequest, capacity
from thermal_flex_hub.simulator import Population, simulate
from thermal_flex_hub.simulator.plot import plot

_FINE = [minutes / 2 for minutes in range(1, 121)]
_COARSE = [2, 5, 10, 15, 22, 30, 45, 60]
_CURVES = (
    ("Planned, 2 pauses", Scheme.PLANNED, 2, "#0072b2", "-o"),
    ("Planned, 1 pause", Scheme.PLANNED, 1, "#56b4e9", "-o"),
    ("CoordRed", Scheme.COORDRED, 1, "#d55e00", "-"),
    ("IndivRed", Scheme.INDIVRED, 1, "#e69f00", "-"),
)


def draw(folder: Path) -> None:
    """Write the capacity curves and one simulated event."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    real = Population(reference())
    worlds = (
        ("Ideal", Population(reference(), ideal=True), IDEAL),
        ("Realistic: margins, protections and noise", real, Conditions()),
    )
    for axes, (title, population, conditions) in zip(
        figure.subplots(1, 2, sharey=True), worlds, strict=True
    ):
        fleet = Fleet.of(population.profiles)
        for label, scheme, pauses, colour, style in _CURVES:
            minutes = _COARSE if scheme is Scheme.PLANNED else _FINE
            durations_s = [60.0 * m for m in minutes]
            points = capacity(
                fleet,
                EVENING,
                Direction.REDUCE,
                durations_s,
                [scheme],
                (),
                conditions,
                pauses=pauses,
            )
            shares = [point.expected_w[scheme] / point.baseline_w for point in points]
            axes.plot(minutes, shares, style, color=colour, label=label, ms=3)
        bounds = [point.bound_w / point.baseline_w for point in points]
        axes.plot(_FINE, bounds, "--", color="black", lw=1, label="Upper bound")
        axes.set(title=title, xlabel="Duration (minutes)", xlim=(0, 61), ylim=(0, 1))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("Expected reduction, as a share of the load")
    figure.axes[1].legend(frameon=False)
    figure.savefig(folder / "schemes-capacity.png", dpi=110)
    ask = FlexRequest(start=EVENING, duration_s=900, scheme=Scheme.PLANNED, rebound_cap=0.5)
    plot(simulate(real, ask), folder / "simulator-event.png")

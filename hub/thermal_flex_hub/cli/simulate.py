"""`thermal-flex simulate`: what would this fleet deliver?"""

import json
from datetime import datetime
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.progress import Progress

from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.core.model import DAY_S, Direction
from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.files import ReadOptions, read_options
from thermal_flex_hub.formatting import duration, power
from thermal_flex_hub.planning import FlexRequest, Selection
from thermal_flex_hub.simulator import (
    MIDNIGHT,
    DetailedPopulation,
    Population,
    Simulation,
    carry_out,
    quote_for,
    read_fleet,
)

from .arguments import parse_duration, parse_power
from .show import facts, say

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_LONGEST_NOTICE_S = 2 * DAY_S


def _check_plot(_ctx: click.Context, _param: click.Parameter, path: Path | None) -> Path | None:
    if path is not None and path.suffix.lower() not in _PLOT_SUFFIXES:
        raise click.BadParameter(f"{path} must end in {', '.join(_PLOT_SUFFIXES)}.")
    if path is not None and not path.parent.is_dir():
        raise click.BadParameter(f"there is no folder {path.parent}.")
    return path


def _parse_notice(text: str) -> float:
    if not text.strip("0smh "):
        return 0.0
    if (notice_s := parse_duration(text)) > _LONGEST_NOTICE_S:
        raise click.BadParameter(f"{text} is longer than {duration(_LONGEST_NOTICE_S)}.")
    return notice_s


@click.command()
@click.option(
    "--fleet",
    type=click.Path(path_type=Path),
    required=True,
    help="A CSV file with the columns count, on_minutes, off_minutes and power_w.",
)
@click.option(
    "--duration",
    "duration_s",
    type=parse_duration,
    metavar="DURATION",
    required=True,
    help="As in 15m.",
)
@click.option(
    "--scheme",
    type=click.Choice(["auto", *(scheme.value for scheme in Scheme)]),
    default="auto",
    show_default=True,
)
@click.option(
    "--direction",
    type=click.Choice([direction.value for direction in Direction]),
    default="reduce",
    show_default=True,
)
@click.option(
    "--watts",
    type=parse_power,
    metavar="POWER",
    help="How much to ask for, as in 5000 or 5kW.  [default: the maximum]",
)
@click.option("--pauses", default=2, show_default=True, help="The most per appliance, in a plan.")
@click.option("--rebound-cap", type=float, help="A share of the baseline, as in 0.25.")
@click.option(
    "--selection",
    type=click.Choice([selection.value for selection in Selection]),
    default="lot",
    show_default=True,
    help="How indivred delivers less than its maximum.",
)
@click.option(
    "--at",
    type=click.DateTime(["%H:%M"]),
    default="19:00",
    show_default=True,
    metavar="HH:MM",
    help="The time of day, which matters to water heaters and rooms.",
)
@click.option(
    "--physics",
    type=click.Choice(["simple", "detailed"]),
    default="simple",
    show_default=True,
    help="Detailed has defrosts, layered tanks and rooms in weather, and runs the real learner.",
)
@click.option(
    "--notice",
    "notice_s",
    type=_parse_notice,
    default="0",
    metavar="DURATION",
    help="How long before the start the request is quoted and sent, as in 3h.  [default: none]",
)
@click.option(
    "--first-event",
    is_flag=True,
    help="With detailed physics, no fridge has had its cautious first pause yet.",
)
@click.option(
    "--reach",
    type=click.FloatRange(0, 1),
    default=1.0,
    show_default=True,
    help="The share of homes that get the broadcast.",
)
@click.option("--ideal", is_flag=True, help="The paper's world: no noise, margin or protections.")
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same result.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    callback=_check_plot,
    help="Draw the event into a .png, .svg or .pdf file.",
)
@read_options(dates=False)
def simulate(
    fleet: Path,
    scheme: str,
    direction: str,
    selection: str,
    at: datetime,
    physics: str,
    notice_s: float,
    first_event: bool,
    reach: float,
    ideal: bool,
    seed: int,
    as_json: bool,
    plot: Path | None,
    read: ReadOptions,
    **fields: Any,
) -> None:
    """Run a request against a simulated fleet, with the real planner, message and controller.

    Delivery is measured against an untouched twin of the fleet. If the request cannot be met, the
    most that could be offered is run in its place.
    """
    request = FlexRequest(
        start=MIDNIGHT + 3600 * at.hour + 60 * at.minute,
        scheme=None if scheme == "auto" else Scheme(scheme),
        direction=Direction(direction),
        selection=Selection(selection),
        **fields,
    )
    detailed, can_increase = physics == "detailed", request.direction is Direction.INCREASE
    if detailed and ideal:
        raise click.UsageError("Ideal appliances have no detailed physics. Give one or the other.")
    rows = read_fleet(fleet, read)
    if not detailed and (first_event or any(row.room for row in rows)):
        what = "--first-event" if first_event else "A fleet with rooms"
        raise click.UsageError(f"{what} needs --physics detailed.")
    count = sum(row.count for row in rows)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Watching the appliances", total=2 * count)
        shared: dict[str, Any] = {
            "seed": seed,
            "can_increase": can_increase,
            "progress": lambda done: bar.advance(task, done),
        }
        asked_at = request.fixed_start - notice_s
        population = (
            DetailedPopulation(rows, asked_at, first_event=first_event, **shared)
            if detailed
            else Population(rows, ideal=ideal, **shared)
        )
        bar.update(task, description="Planning")
        answer = quote_for(population, request, reach)
        bar.update(task, description="Running the event")
        result = carry_out(
            population, answer, reach=reach, progress=lambda done: bar.advance(task, done)
        )
    if answer.shortfall is not None:
        click.echo(f"{answer.shortfall.message} This is the most that can be offered.", err=True)
    if as_json:
        click.echo(json.dumps(result.figures(), allow_nan=False))
    else:
        _describe(result)
    if plot is not None:
        _draw(result, plot)


def _describe(result: Simulation) -> None:
    figures = result.figures()

    def share(name: str) -> str:
        return f"{power(figures[name])} ({figures[name] / max(figures['baseline_w'], 1e-9):.0%})"

    say(
        f"{figures['appliances']:,} simulated appliances, asked to {figures['direction']} "
        f"for {duration(figures['duration_s'])} by {figures['scheme']}. Shares are of the baseline."
    )
    facts(
        {
            "Baseline": power(figures["baseline_w"]),
            "Bound": share("bound_w"),
            "Promised": f"{share('promised_w')}, firm {power(figures['firm_w'])}",
            "Delivered": f"{share('delivered_mean_w')}, by the minute from "
            f"{power(figures['delivered_min_w'])} to {power(figures['delivered_max_w'])}",
            "Least quarter hour": share("delivered_15m_min_w"),
            "Pre-heating, 15 min": share("preheat_15m_w"),
            "Rebound peak": f"{share('rebound_peak_w')}, "
            f"forecast {power(figures['forecast_rebound_peak_w'])}",
            "Rebound, 15 min": f"{share('rebound_15m_w')}, "
            f"forecast {power(figures['forecast_rebound_15m_w'])}",
            "Energy": f"{figures['energy_ratio']:.1%} of the twins'",
            "Cold water": f"{figures['cold_minutes']:,.0f} min, "
            f"against {figures['twin_cold_minutes']:,.0f} for the twins",
            "Recovery": f"{duration(figures['recovery_s'], rough=True)}, forecast",
            "Paused": f"{figures['paused']:,} appliances, {figures['pauses']:,} times",
            "Past their limit": f"{figures['past_limit']:,}",
            "Protection breaches": f"{figures['protection_breaches']:,}",
            "Broadcast": f"{figures['message_bytes']:,} bytes",
        }
    )


def _draw(result: Simulation, path: Path) -> None:
    from thermal_flex_hub.simulator.plot import plot  # Matplotlib is slow to load.

    try:
        plot(result, path)
    except OSError as err:
        raise ThermalFlexError(f"Cannot write {path}: {err.strerror}.") from err

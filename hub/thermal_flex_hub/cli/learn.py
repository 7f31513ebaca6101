"""`thermal-flex learn`: would my appliance qualify?"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from thermal_flex_hub.core.learning import Category
from thermal_flex_hub.core.learning.units import CELSIUS, FAHRENHEIT, KELVIN
from thermal_flex_hub.core.model import Kind
from thermal_flex_hub.files import ReadOptions, read_options
from thermal_flex_hub.history import StudyOptions, study_history
from thermal_flex_hub.history.report import print_report
from thermal_flex_hub.history.roles import EntityRole

from .arguments import parse_power

_TEMPERATURE_UNITS = {"C": CELSIUS, "F": FAHRENHEIT, "K": KELVIN}
_MOST_WATTS = 100_000
_ROLE_HELP = {
    EntityRole.POWER: "The power sensor.",
    EntityRole.TEMPERATURE: "The thermometer.",
    EntityRole.RUNNING: "The entity that is on while it runs.",
    EntityRole.THERMOSTAT: "The climate or water_heater entity.",
    EntityRole.SETPOINT: "The entity that holds its setpoint.",
    EntityRole.SWITCH: "The plug with which the owner switches it off.",
}


def _role_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for role, text in reversed(_ROLE_HELP.items()):
        command = click.option(f"--{role}", metavar="ENTITY", help=text)(command)
    return command


def _check_watts(_ctx: click.Context, _param: click.Parameter, watts: float | None) -> float | None:
    if watts is not None and not 0 < watts <= _MOST_WATTS:
        raise click.BadParameter(f"{watts:g} is not above 0 and at most {_MOST_WATTS}.")
    return watts


@click.command()
@click.argument("history", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Draw what was found into a .png, .svg or .pdf file.",
)
@click.option(
    "--watts",
    type=parse_power,
    metavar="POWER",
    callback=_check_watts,
    help="Its power while running, if not measured.",
)
@click.option("--kind", type=click.Choice([kind.value for kind in Kind]), help="What a run does.")
@click.option(
    "--appliance",
    type=click.Choice([category.value for category in Category]),
    help="What it is, if the entities' names do not say.",
)
@_role_options
@click.option("--ignore", metavar="ENTITY", multiple=True, help="An entity to leave out.")
@click.option("--power-unit", type=click.Choice(["W", "kW", "mW"]), help="The file's power unit.")
@click.option(
    "--temperature-unit",
    type=click.Choice(list(_TEMPERATURE_UNITS), case_sensitive=False),
    help="The file's temperature unit.",
)
@read_options()
def learn(
    history: Path,
    as_json: bool,
    plot: Path | None,
    watts: float | None,
    kind: str | None,
    appliance: str | None,
    ignore: tuple[str, ...],
    power_unit: str | None,
    temperature_unit: str | None,
    read: ReadOptions,
    **entities: str | None,
) -> None:
    """Tell from its history whether an appliance would qualify.

    HISTORY is the CSV file from Home Assistant's History > Download data, with a few days of one
    appliance's power, temperature or running state. Roles and units are worked out from the file;
    the options settle what it leaves open. The exit status is 0 for any verdict.
    """
    if plot:
        # Matplotlib takes longer to load than the rest takes to run.
        from thermal_flex_hub.history.plot import check_plot_path, save_plot

        check_plot_path(plot)
    choices = StudyOptions(
        entities={EntityRole(role): name for role, name in entities.items() if name},
        ignore=ignore,
        kind=Kind(kind) if kind else None,
        category=Category(appliance) if appliance else None,
        stated_w=watts,
        power_unit=power_unit,
        temperature_unit=_TEMPERATURE_UNITS.get(temperature_unit or ""),
    )
    study = study_history(history, choices, read)
    if plot:
        save_plot(study, plot)
    if as_json:
        click.echo(json.dumps(study.summary(), allow_nan=False))
    else:
        print_report(study)

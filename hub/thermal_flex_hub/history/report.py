"""The terminal report of a study."""

from collections.abc import Iterator
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from thermal_flex_hub.core.learning import LearningStatus
from thermal_flex_hub.core.model import ApplianceModel, Direction, Flex, Kind, Pattern, Protections
from thermal_flex_hub.formatting import duration, power

from .study import Study

_STYLES = {
    LearningStatus.READY: "green",
    LearningStatus.LEARNING: "yellow",
    LearningStatus.UNSUITABLE: "red",
}


def headline(study: Study) -> str:
    """Return the status, with the progress while it is learning."""
    verdict = study.verdict
    progress = f" ({verdict.progress:.0%})" if verdict.status is LearningStatus.LEARNING else ""
    return verdict.status.capitalize() + progress


def print_report(study: Study) -> None:
    """Print the verdict, the figures behind it, and how the file was read."""
    summary = study.summary()
    console = Console(highlight=False, markup=False, emoji=False)
    status = (headline(study), f"bold {_STYLES[study.verdict.status]}")
    console.print(Text.assemble(status, ". ", summary["reason"]), end="\n\n")

    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim")
    table.add_column()
    for row in _figures(summary):
        table.add_row(*row)
    if study.verdict.model and (offer := _offer(study.verdict.model)):
        table.add_row("Could offer", offer)
    sources = [f"{entity_id} ({role})" for role, entity_id in study.roles.items()]
    table.add_row("Read from", "\n".join(sources) or "nothing")
    console.print(table)
    if summary["notes"]:
        console.print("\n" + "\n".join(summary["notes"]), style="dim")


def _figures(found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    draws, unit = found["pattern"] is Pattern.DRAWS, found["temperature_unit"]
    if found["kind"]:
        yield "Kind", found["kind"] + (", runs after draws" if draws else "")
    yield "Whole cycles", str(found["cycles"])
    for label, side in (("Runs for", "on"), ("Rests for", "off")):
        if seconds := found[f"{side}_s"]:
            spread = found[f"{side}_spread"]
            yield (
                label,
                duration(seconds, rough=True)
                + ("" if spread is None else f", varying by {spread:.0%}"),
            )
    for label, key in (("Power running", "power_w"), ("Power resting", "standby_w")):
        if found[key] is not None:
            yield label, power(found[key])
    if found["t_min"] is not None:
        yield "Band", f"{found['t_min']:.1f} to {found['t_max']:.1f} {unit}"
    verbs = ("Heats", "Cools") if found["kind"] is Kind.HEATING else ("Cools", "Warms")
    if found["v_per_h"]:
        yield f"{verbs[0]} by", f"{found['v_per_h']:.2f} {unit} an hour while running (v)"
    if found["w_per_h"]:
        yield f"{verbs[1]} by", f"{found['w_per_h']:.2f} {unit} an hour while resting (w)"


def _offer(model: ApplianceModel) -> str | None:
    if model.pattern is not Pattern.CYCLE:
        return None
    flex = Flex.of(
        Direction.REDUCE,
        on_s=model.on_s,
        off_s=model.off_s,
        margin=model.margin,
        protections=Protections(),
    )
    if flex.earliest_s >= flex.phase_s:
        return "nothing under the default compressor protection: its cycle is too short"
    return (
        f"{power(model.flexible_w * flex.duty)} on average, in pauses of up to "
        f"{duration(flex.hold_s(flex.phase_s), rough=True)}"
    )

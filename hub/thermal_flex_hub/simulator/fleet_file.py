"""The fleet to simulate, and the CSV file that describes it."""

from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from thermal_flex_hub.core.messages.profile import MAX_PHASE_S, MAX_POWER_W
from thermal_flex_hub.core.model import NO_PROTECTIONS, Protections
from thermal_flex_hub.errors import InputFileError
from thermal_flex_hub.files import CsvTable, ReadOptions, read_table

from .plants import TANK_HIGH_C, TANK_LOW_C, WATER_J_PER_LITRE_K

MAX_APPLIANCES = 200_000

_TANK_LITRES = 200.0
_TANK_LOSS_PER_S = 0.4 / 3600
_LONGEST_MINUTES = MAX_PHASE_S / 60 / 4
_RANGES = {
    "count": (0, MAX_APPLIANCES),
    "on_minutes": (0.25, _LONGEST_MINUTES),
    "off_minutes": (0.25, _LONGEST_MINUTES),
    "power_w": (1, MAX_POWER_W),
    "min_run_minutes": (0, 1440),
    "min_rest_minutes": (0, 1440),
    "max_pause_minutes": (0, _LONGEST_MINUTES),
    "floor_c": (20, TANK_LOW_C),
    "litres_per_day": (10, 1000),
}
_TYPES = {"": False, "fridge": False, "freezer": False, "tank": True, "water_heater": True}


@dataclass(frozen=True, slots=True, kw_only=True)
class FleetRow:
    """A number of appliances that are alike."""

    count: int
    on_s: float
    """The usual run; for a tank, the time to heat through its band with no draws."""
    off_s: float
    power_w: float
    protections: Protections = Protections()  # noqa: RUF009  It is frozen.
    tank: bool = False
    floor_c: float = 48.0
    """How far a tank's owner lets a pause take it."""
    litres_per_day: float = 150.0


def tanks(count: int, power_w: float = 3000.0) -> FleetRow:
    """Describe ordinary water heaters: 200 litres, with an element and so no compressor."""
    band = TANK_HIGH_C - TANK_LOW_C
    return FleetRow(
        count=count,
        on_s=_TANK_LITRES * WATER_J_PER_LITRE_K * band / power_w,
        off_s=band / _TANK_LOSS_PER_S,
        power_w=power_w,
        protections=Protections(
            min_run_s=NO_PROTECTIONS.min_run_s, min_rest_s=NO_PROTECTIONS.min_rest_s
        ),
        tank=True,
    )


def read_fleet(path: Path | str, options: ReadOptions | None = None) -> list[FleetRow]:
    """Read a fleet file, or raise `InputFileError` naming the line and the cause."""
    table = read_table(path, ("count", "on_minutes", "off_minutes", "power_w"), options)
    for name in set(table.columns) - set(_RANGES):
        # Other columns are the user's own notes, but a misspelt setting must not pass for one.
        for meant in get_close_matches(name, set(_RANGES) - set(table.columns), 1, 0.75):
            raise InputFileError(f"{path}: the column {name} is not known. Did you mean {meant}?")
    columns = {name: _column(table, name) for name in _RANGES if name in table.columns}
    rows = [
        _row(
            table, index, {k: v for k, cells in columns.items() if (v := cells[index]) is not None}
        )
        for index in range(len(table))
    ]
    total = sum(row.count for row in rows)
    if not 0 < total <= MAX_APPLIANCES:
        raise InputFileError(
            f"{path} lists {total:,} appliances. The simulator takes 1 to {MAX_APPLIANCES:,}."
        )
    # One order, however the file was sorted, so that a seed gives one result.
    return sorted((row for row in rows if row.count), key=repr)


def _column(table: CsvTable, name: str) -> list[float | None]:
    low, high = _RANGES[name]
    values = table.optional_numbers(name)
    for index, (value, text) in enumerate(zip(values, table.texts(name), strict=True)):
        if value is None and text:
            raise table.error(index, name, "is not a number")
        if value is not None and not low <= value <= high:
            raise table.error(index, name, f"must be from {low:g} to {high:g}")
    return values


def _row(table: CsvTable, index: int, given: dict[str, float]) -> FleetRow:
    kind = table.texts("type")[index] if "type" in table.columns else ""
    tank = _TYPES.get("_".join(kind.lower().replace("-", " ").split()))
    if tank is None:
        raise table.error(index, "type", "must be fridge, freezer or tank")
    for name in ("count", "power_w", *(() if tank else ("on_minutes", "off_minutes"))):
        if name not in given:
            raise table.error(index, name, "is not a number")
    if not given["count"].is_integer():
        raise table.error(index, "count", "must be a whole number")
    count, power_w = int(given["count"]), given["power_w"]
    usual = (
        tanks(count, power_w) if tank else FleetRow(count=count, on_s=0, off_s=0, power_w=power_w)
    )

    def seconds(name: str, default_s: float) -> float:
        return 60 * given[name] if name in given else default_s

    row = FleetRow(
        count=count,
        on_s=seconds("on_minutes", usual.on_s),
        off_s=seconds("off_minutes", usual.off_s),
        power_w=power_w,
        protections=Protections(
            min_run_s=seconds("min_run_minutes", usual.protections.min_run_s),
            min_rest_s=seconds("min_rest_minutes", usual.protections.min_rest_s),
            max_pause_s=seconds("max_pause_minutes", usual.protections.max_pause_s),
        ),
        tank=tank,
        floor_c=given.get("floor_c", usual.floor_c),
        litres_per_day=given.get("litres_per_day", usual.litres_per_day),
    )
    if row.on_s > 60 * _LONGEST_MINUTES:
        raise table.error(index, "power_w", "is too little to heat a tank")
    return row

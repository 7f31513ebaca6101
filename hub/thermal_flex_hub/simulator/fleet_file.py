"""The fleet to simulate, and the CSV file that describes it."""

from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from thermal_flex_hub.core.messages.profile import MAX_PHASE_S, MAX_POWER_W
from thermal_flex_hub.core.model import NO_PROTECTIONS, Kind, Protections
from thermal_flex_hub.errors import InputFileError
from thermal_flex_hub.files import CsvTable, ReadOptions, read_table

from .plants import TANK_HIGH_C, TANK_LOW_C, WATER_J_PER_LITRE_K

MAX_APPLIANCES = 200_000

_TANK_LITRES = 200.0
_TANK_LOSS_PER_S = 0.4 / 3600
# The lowest that the integration lets an owner choose.
_LOWEST_SETPOINT_C = 40.0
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
    "allowance_k": (0, 20),
    "preheat_k": (0, 20),
    "lowest_setpoint_c": (_LOWEST_SETPOINT_C, TANK_HIGH_C),
}
_ROOMS = {"room_cooling": Kind.COOLING, "room_heating": Kind.HEATING}
_TANKS = ("tank", "water_heater")
_TYPES = ("", "fridge", "freezer", *_TANKS, *_ROOMS)
_SENSOR_HEIGHTS = {"top": 1.0, "middle": 0.5, "bottom": 0.2}
# The integration's defaults: a tank's lowest temperature, and the protections of a heat pump.
_LOWEST_TANK_C = 50.0
_ROOM_PROTECTIONS = Protections(min_run_s=300.0, min_rest_s=300.0)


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
    freezer: bool = False
    room: Kind | None = None
    """What a room's unit does. Its cycle follows the weather, so `on_s` and `off_s` are unused."""
    sensor: str | float = ""
    """`none`, `air`, or a tank's `top`, `middle`, `bottom` or a height from 0 to 1."""
    allowance_k: float = 0.0
    """How far the owner of a fridge or a room lets it drift past its usual band."""
    preheat_k: float | None = None
    """How far they let it go the other way. By default, what the integration recommends."""
    lowest_setpoint_c: float = _LOWEST_SETPOINT_C
    """How low a hold may set a tank's thermostat, while its thermometer stays above the floor."""
    control: str = ""
    """`plug` or `thermostat`. By default, what appliances of its kind have."""
    states_pause: bool = True
    """If not, detailed physics gives a tank or a room that may drift the recommended pause."""

    @property
    def plant(self) -> str:
        """The name of its detailed physics."""
        return f"room_{self.room}" if self.room else "tank" if self.tank else "fridge"

    @property
    def has_thermometer(self) -> bool:
        """Tanks and rooms have one unless the row says not, and fridges only if it says so."""
        return self.plant != "fridge" if self.sensor == "" else self.sensor != "none"

    @property
    def sensor_height(self) -> float:
        """Where a tank's thermometer is, from 0 at the bottom to 1 at the top."""
        if isinstance(self.sensor, str):
            return _SENSOR_HEIGHTS.get(self.sensor, _SENSOR_HEIGHTS["middle"])
        return self.sensor

    @property
    def widens_band(self) -> bool:
        """Whether a tank's owner lets a pause take it below its usual band."""
        return self.floor_c < TANK_LOW_C

    @property
    def lowest_c(self) -> float:
        """The lowest temperature in a tank's settings."""
        return self.floor_c if self.widens_band else _LOWEST_TANK_C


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
        states_pause=False,
    )


def rooms(count: int, kind: Kind, power_w: float = 3000.0) -> FleetRow:
    """Describe homes that are heated or cooled, which only detailed physics has."""
    return FleetRow(
        count=count,
        on_s=0,
        off_s=0,
        power_w=power_w,
        protections=_ROOM_PROTECTIONS,
        room=kind,
        states_pause=False,
    )


def read_fleet(path: Path | str, options: ReadOptions | None = None) -> list[FleetRow]:
    """Read a fleet file, or raise `InputFileError` naming the line and the cause."""
    table = read_table(path, ("count", "on_minutes", "off_minutes", "power_w"), options)
    for name in set(table.columns) - {*_RANGES, "sensor", "control"}:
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
    kind = "_".join(_word(table, index, "type").replace("-", " ").split())
    if kind not in _TYPES:
        raise table.error(
            index, "type", "must be fridge, freezer or tank, or room_cooling or room_heating"
        )
    tank, room = kind in _TANKS, _ROOMS.get(kind)
    cycle = ("on_minutes", "off_minutes")
    for name in cycle if room else ():
        if name in given:
            raise table.error(index, name, "must be blank, as a room's cycle follows the weather")
    for name in ("count", "power_w", *(() if tank or room else cycle)):
        if name not in given:
            raise table.error(index, name, "is not a number")
    if not given["count"].is_integer():
        raise table.error(index, "count", "must be a whole number")
    count, power_w = int(given["count"]), given["power_w"]
    usual = FleetRow(count=count, on_s=0, off_s=0, power_w=power_w)
    usual = tanks(count, power_w) if tank else rooms(count, room, power_w) if room else usual
    if tank and "allowance_k" in given:
        if "floor_c" in given:
            raise table.error(index, "allowance_k", "sets a tank's floor, so leave floor_c blank")
        given["floor_c"] = TANK_LOW_C - given.pop("allowance_k")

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
        freezer=kind == "freezer",
        room=room,
        sensor=_sensor(table, index, tank=tank),
        allowance_k=given.get("allowance_k", 0.0),
        preheat_k=given.get("preheat_k"),
        lowest_setpoint_c=given.get("lowest_setpoint_c", _LOWEST_SETPOINT_C),
        control=_word(table, index, "control"),
        states_pause=usual.states_pause or "max_pause_minutes" in given,
    )
    if row.control not in ("", "plug", "thermostat"):
        raise table.error(index, "control", "must be plug or thermostat")
    if row.on_s > 60 * _LONGEST_MINUTES:
        raise table.error(index, "power_w", "is too little to heat a tank")
    return row


def _word(table: CsvTable, index: int, name: str) -> str:
    return table.texts(name)[index].lower() if name in table.columns else ""


def _sensor(table: CsvTable, index: int, *, tank: bool) -> str | float:
    word = _word(table, index, "sensor")
    if word in ("", "none", *(_SENSOR_HEIGHTS if tank else ("air",))):
        return word
    if not tank:
        raise table.error(index, "sensor", "must be none or air")
    height = table.optional_numbers("sensor")[index]
    if height is None or not 0 <= height <= 1:
        raise table.error(index, "sensor", "must be none, top, middle, bottom, or from 0 to 1")
    return height

"""Entity roles: which entity in an export is the power, the temperature and so on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import pairwise

from thermal_flex_hub.core.learning import Category
from thermal_flex_hub.core.learning.robust import weighted_quantile
from thermal_flex_hub.core.model import DAY_S, Kind
from thermal_flex_hub.errors import InputFileError

from .export import NO_STATE, Entity

RUNNING_STATES = frozenset({"on", "true", "running", "heating", "cooling", "active"})
RESTING_STATES = frozenset({"off", "false", "idle", "standby", "stopped", "not running"})


class EntityRole(StrEnum):
    """What an entity tells about the appliance. Each is also the option that names it."""

    THERMOSTAT = "thermostat"
    POWER = "power"
    RUNNING = "running"
    TEMPERATURE = "temperature"
    SETPOINT = "setpoint"
    SWITCH = "switch"


@dataclass(frozen=True, slots=True, kw_only=True)
class StudyOptions:
    """What the user has settled."""

    entities: Mapping[EntityRole, str] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    kind: Kind | None = None
    category: Category | None = None
    stated_w: float | None = None
    power_unit: str | None = None
    temperature_unit: str | None = None


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_POWER = _words("power watt watts wattage w kw consumption load leistung puissance vermogen effekt")
_TEMPERATURE = _words("temperature temp temperatur temperatura temperatuur thermometer")
_SETPOINT = _words("setpoint target sollwert soll consigne")
_OTHER_QUANTITY = _words(
    "energy kwh wh today yesterday daily monthly cost price voltage volts frequency factor "
    "apparent reactive humidity battery rssi signal linkquality pressure uptime illuminance"
)
_AMPERES = _words("current amps amperage")
_OTHER_STATE = _words(
    "door window contact motion occupancy light lamp led lock alarm problem leak battery update "
    "connectivity connected online overheated overheating overpowering overload"
)
_ELSEWHERE = _words("outdoor outside ambient exterior weather device chip cpu plug socket")
_CATEGORIES = {
    Category.FREEZER: _words("freezer gefrierschrank congelateur vriezer"),
    Category.FRIDGE: _words("fridge refrigerator kuhlschrank frigo koelkast"),
    Category.WATER_HEATER: _words("tank boiler dhw geyser cylinder immersion warmwasser"),
}


def assign_roles(entities: list[Entity], choices: StudyOptions) -> dict[EntityRole, list[Entity]]:
    """Return the candidates for each role: one, except perhaps for the temperature."""
    by_id = {entity.entity_id: entity for entity in entities}
    named = {f"--{role}": name for role, name in choices.entities.items()}
    for option, name in [*named.items(), *(("--ignore", name) for name in choices.ignore)]:
        if name.lower() not in by_id:
            raise InputFileError(
                f"{option} {name} is not in the file, which has {_list(entities)}."
            )

    roles = {role: [by_id[name.lower()]] for role, name in choices.entities.items()}
    taken = {name.lower() for name in (*named.values(), *choices.ignore)}
    for entity in entities:
        role = None if entity.entity_id in taken else _guess_role(entity)
        if role and role not in choices.entities:
            roles.setdefault(role, []).append(entity)

    for role, candidates in roles.items():
        if len(candidates) > 1:
            # Some exports carry the state of a sensor that never reported.
            roles[role] = [entity for entity in candidates if len(entity.times) > 1] or candidates
    if EntityRole.TEMPERATURE not in choices.entities and any(
        "current_temperature" in entity.numbers for entity in roles.get(EntityRole.THERMOSTAT, [])
    ):
        roles.pop(EntityRole.TEMPERATURE, None)
    for role, candidates in list(roles.items()):
        if len(candidates) > 1 and role in (EntityRole.SWITCH, EntityRole.SETPOINT):
            del roles[role]  # The verdict does not hang on these.
        elif len(candidates) > 1 and role is not EntityRole.TEMPERATURE:
            raise ambiguous(role, candidates)
    if not roles.keys() - {EntityRole.SWITCH, EntityRole.SETPOINT} and any(
        set(entity.states) - NO_STATE for entity in entities
    ):
        raise InputFileError(
            f"Nothing in the file ({_list(entities)}) is clearly a power, a temperature or a "
            "running state. Name one with --power, --temperature or --running."
        )
    return roles


def ambiguous(role: EntityRole, candidates: list[Entity]) -> InputFileError:
    """Ask the user to choose between entities."""
    return InputFileError(
        f"More than one entity could be the {role}: {_list(candidates)}. "
        f"Choose with --{role} {candidates[0].entity_id}, for example."
    )


def guess_category(entities: list[Entity]) -> Category | None:
    """Tell the sort of appliance from the names of its entities."""
    words = {word for entity in entities for word in entity.words}
    for category, signs in _CATEGORIES.items():
        if words & signs:
            return category
    domains = {entity.domain for entity in entities}
    if "water_heater" in domains or ("water" in words and words & {"heater", "hot"}):
        return Category.WATER_HEATER
    return Category.ROOM if "climate" in domains else None


def _list(entities: list[Entity]) -> str:
    names = [entity.entity_id for entity in entities]
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def _guess_role(entity: Entity) -> EntityRole | None:
    if entity.domain in ("climate", "water_heater"):
        return EntityRole.THERMOSTAT
    states = set(entity.states) - NO_STATE
    binary = entity.domain in ("binary_sensor", "switch", "input_boolean")
    if binary or (states and states <= RUNNING_STATES | RESTING_STATES):
        if entity.words & _OTHER_STATE:
            return None
        if entity.domain != "switch":
            return EntityRole.RUNNING
        # A relay that a thermostat drives changes all day; a plug is left on.
        changes = sum({a, b} == {"on", "off"} for a, b in pairwise(entity.states))
        days = (entity.times[-1] - entity.times[0]) / DAY_S
        return EntityRole.RUNNING if changes >= max(6, 3 * days) else EntityRole.SWITCH
    return _guess_quantity(entity)


def _guess_quantity(entity: Entity) -> EntityRole | None:
    words = entity.words
    if words & _SETPOINT:
        return EntityRole.SETPOINT
    if words & _OTHER_QUANTITY or entity.domain in ("number", "input_number"):
        return None
    if words & _TEMPERATURE:
        return None if words & _ELSEWHERE else EntityRole.TEMPERATURE
    readings = [
        (time, value)
        for time, value in zip(entity.times, entity.numbers.get("state", []), strict=False)
        if value is not None
    ]
    values = [value for _, value in readings]
    if len(set(values)) > 20 and sum(b < a for a, b in pairwise(values)) < len(values) / 50:
        return None  # A meter's total.
    if words & _POWER:
        return EntityRole.POWER
    return None if words & _AMPERES or len(readings) < 10 else _guess_from_shape(readings)


def _guess_from_shape(readings: list[tuple[float, float]]) -> EntityRole | None:
    """Power leaps between levels and dwells on them; temperature passes through all between."""
    values = [value for _, value in readings]
    if set(values) <= {0, 1}:
        return EntityRole.RUNNING
    held = [(abs(value), end - start) for (start, value), (end, _) in pairwise(readings)]
    low, high = (weighted_quantile(held, share) or 0.0 for share in (0.05, 0.97))
    moves = [abs(b - a) for a, b in pairwise(values)]
    # How much of all its movement is in leaps, by either measure of a leap.
    leap = min(15.0, 0.6 * (high - low)) if high > 3 * low else 15.0
    if sum(move for move in moves if move > leap) > 0.4 * sum(moves):
        return EntityRole.POWER
    mains_voltage = low > 100 and high < 260 and (low > 200 or high - low < 8)
    return None if mains_voltage or high > 375 else EntityRole.TEMPERATURE

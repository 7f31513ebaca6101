"""Converting readings to watts and °C, and working out units that a history does not state."""

from collections.abc import Sequence
from itertools import pairwise
from math import isfinite

from .robust import median, quantile

CELSIUS, FAHRENHEIT, KELVIN = "°C", "°F", "K"

_WATTS_IN = {"mW": 1e-3, "W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9, "TW": 1e12, "BTU/h": 0.29307107}
# Each unit's reading at 0 °C, and its degrees in one of Celsius.
_SCALES = {CELSIUS: (0.0, 1.0), FAHRENHEIT: (32.0, 1.8), KELVIN: (273.15, 1.0)}
_READINGS_TO_CONFIRM = 5


def to_watts(value: object, unit: str | None) -> float | None:
    """Convert a number or a state; None if it is not a finite number in a known unit."""
    number, factor = _finite(value), _WATTS_IN.get(unit or "W")
    return None if number is None or factor is None else number * factor


def to_celsius(value: object, unit: str | None) -> float | None:
    """Convert a number or a state; None if it is not a finite number in a known unit."""
    number, scale = _finite(value), _SCALES.get(unit or CELSIUS)
    return None if number is None or scale is None else (number - scale[0]) / scale[1]


def from_celsius(celsius: float, unit: str) -> float:
    """Express a temperature in `unit`."""
    zero, degrees = _SCALES[unit]
    return zero + celsius * degrees


def rate_from_celsius(celsius_per_h: float, unit: str) -> float:
    """Express a speed or a difference of temperature in `unit`."""
    return celsius_per_h * _SCALES[unit][1]


def _finite(value: object) -> float | None:
    if not isinstance(value, str | int | float):
        return None
    try:
        number = float(value)
    except (ValueError, OverflowError):
        return None
    return number if isfinite(number) else None


def temperature_unit_changes(values: Sequence[float]) -> list[tuple[int, str, str]]:
    """Find where a sensor switched units: (index of the first new reading, old unit, new unit).

    A switch is a leap that stays, and that vanishes when the two sides are read in two units.
    """
    changes: list[tuple[int, str, str]] = []
    for index, (before, after) in enumerate(pairwise(values), 1):
        if abs(after - before) < 5:
            continue
        earlier = values[max(0, index - _READINGS_TO_CONFIRM) : index]
        later = values[index : index + _READINGS_TO_CONFIRM]
        for old, (zero, degrees) in _SCALES.items():
            if changes and changes[-1][2] != old:
                continue
            for new in _SCALES:
                # A bath can halve a tank's reading too, but not in one step from a steady value
                # to just the steady value that a conversion would give.
                expected = from_celsius((before - zero) / degrees, new)
                if (
                    abs(after - expected) < min(2.5, abs(after - before) / 4)
                    and abs(median(earlier) - before) < abs(after - before) / 4
                    and abs(median(later) - after) < abs(after - before) / 4
                    and min(len(earlier), len(later)) > 1
                ):
                    changes.append((index, old, new))
    return changes


def power_units(values: Sequence[float]) -> list[tuple[int, str]]:
    """Split unlabelled power readings into stretches of (first index, unit).

    A household's thermal appliances run at between 15 W and 15 kW. That range is a thousand-fold,
    so the running level tells W from kW and mW.
    """
    whole = _power_unit(values)
    size = 200
    blocks = [(at, _power_unit(values[at : at + size])) for at in range(0, len(values), size)]
    stretches: list[tuple[int, str]] = []
    for unit in dict.fromkeys(unit for _, unit in blocks):
        stretches.append((next(at for at, found in blocks if found == unit), unit))
    if len(stretches) != 2:
        return [(0, whole)]
    (_, old), (near, new) = stretches
    # A long rest looks like a change to kW. In a real change, both sides go on cycling, between
    # the same levels.
    index = _switch_index(values, near, size, old, new)
    sides = [
        [abs(value) * _WATTS_IN[unit] for value in side]
        for side, unit in ((values[:index], old), (values[index:], new))
    ]
    if min(map(len, sides)) < 20 or not all(_cycles(side) for side in sides):
        return [(0, whole)]
    ratio = _running_level(sides[0]) / _running_level(sides[1])
    return [(0, old), (index, new)] if 0.5 < ratio < 2 else [(0, whole)]


def _running_level(values: Sequence[float]) -> float:
    """Return a level among the high readings that start surges do not reach."""
    top = quantile(map(abs, values), 0.98)
    return median(abs(value) for value in values if abs(value) >= top / 25)


def _cycles(watts: list[float]) -> bool:
    level = _running_level(watts) / 2
    return sum(a < level <= b for a, b in pairwise(watts)) >= 2


def _power_unit(values: Sequence[float]) -> str:
    if not values:
        return "W"
    level = _running_level(values)
    if level >= 15_000:
        return "mW"
    # A noisy standby draw can fill nearly every row of a history in watts.
    if sum(abs(value) >= 25 for value in values) > 1 + len(values) / 2000:
        return "W"
    # Whole numbers this small are a standby draw in watts: no one rounds a fridge to whole kW.
    return "kW" if 0 < level < 15 and any(value % 1 for value in values) else "W"


def _switch_index(values: Sequence[float], near: int, size: int, old: str, new: str) -> int:
    """Place a change of unit just beyond the last or first reading too large for the other."""
    start, end = max(0, near - 2 * size), min(len(values), near + 2 * size)
    too_large = 15_000 / max(_WATTS_IN[old], _WATTS_IN[new])
    large = [index for index in range(start, end) if abs(values[index]) >= too_large]
    if not large:
        return near
    # The small readings beside it are a rest in the smaller unit, unless they have its decimals.
    step = 1 if _WATTS_IN[old] < _WATTS_IN[new] else -1
    index = large[-1] if step == 1 else large[0]
    own = set(values[start:index] if step == 1 else values[index:end])
    while start <= index + step < end and values[index + step] in own:
        index += step
    return index + 1 if step == 1 else index

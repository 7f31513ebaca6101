import pytest

from support.histories import tank
from support.traces import ORIGINS, power_trace
from thermal_flex_hub.core.learning import from_celsius, rate_from_celsius, to_celsius, to_watts
from thermal_flex_hub.core.learning.units import power_units, temperature_unit_changes


def test_conversions():
    assert [to_watts("1.5", unit) for unit in (None, "W", "kW", "mW")] == [1.5, 1.5, 1500, 0.0015]
    assert (to_celsius(41, "°F"), to_celsius("278.15", "K")) == pytest.approx((5, 5))
    assert (from_celsius(5, "°F"), rate_from_celsius(5, "°F")) == (41, 9)


@pytest.mark.parametrize("value", ["unavailable", "", "nan", "inf", None, [1], 10**400])
def test_what_is_not_a_number_is_unknown(value):
    assert (to_watts(value, "W"), to_celsius(value, "°C")) == (None, None)


def test_an_unknown_unit_is_not_guessed():
    assert (to_watts(5, "kWh"), to_celsius(5, "%")) == (None, None)


def test_a_change_of_temperature_unit_is_found():
    values = [4.0, 4.1, 4.2, 39.7, 39.9, 40.1, 40.3, 277.8, 277.9]
    assert temperature_unit_changes(values) == [(3, "°C", "°F"), (7, "°F", "K")]


def test_glitches_and_draws_are_not_changes_of_unit():
    assert temperature_unit_changes([29.3, 29.4, 29.4, 85.0, 29.5, 29.5, 29.6]) == []
    assert temperature_unit_changes([v for _, source, v in tank() if source != "power"]) == []


def test_a_noisy_standby_is_not_taken_for_kilowatts():
    assert power_units(([0.4, 0.6] * 150 + [90.0]) * 20) == [(0, "W")]


@pytest.mark.parametrize("origin", ORIGINS)
@pytest.mark.parametrize("trace", ["freezer", "fridge-b", "fridge-standby", "washing-machine"])
@pytest.mark.parametrize(("unit", "per_watt"), [("W", 1), ("kW", 1e-3), ("mW", 1e3)])
def test_the_power_unit_is_evident(origin, trace, unit, per_watt):
    values = [watts * per_watt for _, _, watts in power_trace(origin, trace) if watts is not None]
    assert power_units(values) == [(0, unit)]

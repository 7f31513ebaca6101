"""Roles and units, worked out from an export."""

import random

import pytest

from support.histories import DAY, HOUR, START, Thermostat, only, square, tank
from support.traces import ORIGINS, power_trace, true_figures
from tests.hub.history.exports import stamp, write_export
from thermal_flex_hub.errors import InputFileError
from thermal_flex_hub.history import StudyOptions, study_history
from thermal_flex_hub.history.roles import EntityRole

FRIDGE = Thermostat(resolution_c=0.1, noise=0.05)
SAMPLES = FRIDGE.samples()


@pytest.fixture
def learn(tmp_path):
    def learn(samples, choices=None, **names):
        return study_history(write_export(tmp_path / "h.csv", samples, **names), choices).summary()

    return learn


def converted(samples, source, change, start=0.0, end=float("inf")):
    return [
        (time, s, change(value) if s == source and value and start <= time < end else value)
        for time, s, value in samples
    ]


def fahrenheit(celsius):
    return celsius * 1.8 + 32


def test_roles_are_told_by_shape_when_names_say_nothing(learn):
    found = learn(SAMPLES, power="sensor.a", temperature="sensor.b", running="binary_sensor.c")
    assert found["entities"] == {
        "power": "sensor.a",
        "temperature": "sensor.b",
        "running": "binary_sensor.c",
    }
    assert (found["status"], found["kind"]) == ("ready", "cooling")


def test_a_whole_device_may_be_exported(learn):
    rng = random.Random(0)
    others = [(START, "switch.plug", True)]
    for hour in range(48):
        time = START + hour * HOUR + 7
        others += [
            (time, "sensor.plug_total_consumption", 0.03 * hour),
            (time, "sensor.plug_voltage", rng.gauss(230, 2)),
            (time, "sensor.plug_current", rng.random()),
            (time, "sensor.plug_power_factor", rng.random()),
            (time, "sensor.kitchen_temperature", rng.gauss(21, 0.5)),
            (time, "binary_sensor.fridge_door", hour % 2 == 0),
        ]
    found = learn(SAMPLES + others)
    assert found["entities"] == learn(SAMPLES)["entities"] | {"switch": "switch.plug"}
    assert found["v_per_h"] == pytest.approx(FRIDGE.v_per_h, rel=0.1)


def test_a_relay_that_cycles_is_the_running_state(learn):
    found = learn(only(SAMPLES, "running"), StudyOptions(stated_w=90), running="switch.relay")
    assert (found["status"], found["entities"]) == ("ready", {"running": "switch.relay"})


def test_two_meters_are_asked_about(learn):
    samples = SAMPLES + [(t, "sensor.other_power", w) for t, _, w in square(40, watts=55.0)[0]]
    with pytest.raises(InputFileError, match=r"sensor.other_power, sensor.plug_power.*--power"):
        learn(samples)
    assert learn(samples, StudyOptions(ignore=("sensor.other_power",)))["power_w"] == 100
    chosen = StudyOptions(entities={EntityRole.POWER: "sensor.other_power"})
    assert learn(only(samples, "power", "sensor.other_power"), chosen)["power_w"] == 55
    with pytest.raises(InputFileError, match=r"--power sensor\.typo is not in the file"):
        learn(samples, StudyOptions(entities={EntityRole.POWER: "sensor.typo"}))


@pytest.mark.parametrize(
    ("unit", "change", "degrees"),
    [("°C", float, 1), ("°F", fahrenheit, 1.8), ("K", lambda c: c + 273.15, 1)],
)
@pytest.mark.parametrize("from_day", [0, 1])
def test_results_are_in_the_unit_that_the_file_ends_in(learn, unit, change, degrees, from_day):
    found = learn(converted(SAMPLES, "temperature", change, START + from_day * DAY))
    assert (found["temperature_unit"], found["kind"]) == (unit, "cooling")
    assert found["v_per_h"] == pytest.approx(FRIDGE.v_per_h * degrees, rel=0.1)
    assert (found["t_min"], found["t_max"]) == pytest.approx((change(3), change(5)), abs=0.3)


@pytest.mark.parametrize(("unit", "change"), [("°C", float), ("°F", fahrenheit)])
def test_hot_water_is_not_taken_for_a_room_in_fahrenheit(learn, unit, change):
    found = learn(converted(tank(), "temperature", change))
    assert (found["temperature_unit"], found["kind"]) == (unit, "heating")
    assert found["t_max"] == pytest.approx(change(55), abs=0.5)


@pytest.mark.parametrize(
    ("entity", "low", "unit"),
    [
        ("sensor.fridge_temperature", 37, "°F"),
        ("sensor.tank_temperature", 37, "°C"),
        ("sensor.tank_temperature", 68, "°C"),
    ],
)
def test_with_a_thermometer_alone_its_name_settles_the_unit(learn, entity, low, unit):
    samples = Thermostat(low_c=low, high_c=low + 3, resolution_c=0.1).samples()
    assert learn(only(samples, "temperature"), temperature=entity)["temperature_unit"] == unit


@pytest.mark.parametrize("origin", ORIGINS)
@pytest.mark.parametrize("trace", ["freezer", "fridge-b", "fridge-standby"])
@pytest.mark.parametrize("factor", [1e-3, 1e3])
@pytest.mark.parametrize("days", [(0, 9), (0, 2.3), (2.3, 9)])
def test_kilowatts_and_milliwatts_are_read_as_such(learn, origin, trace, factor, days):
    samples = power_trace(origin, trace)
    start, end = (samples[0][0] + day * DAY for day in days)
    found = learn(converted(samples, "power", lambda watts: watts * factor, start, end))
    assert found["cycles"] >= learn(samples)["cycles"] - 2
    for key, value in true_figures(origin)[trace].items():
        assert found[key] == pytest.approx(value, rel=0.1)


def test_hourly_means_are_left_out_but_a_timer_is_not(learn):
    means = [
        (START - hour * HOUR, "power", 20.0 + 60 * (hour % 2) + hour) for hour in range(99, 0, -1)
    ]
    samples = square(20, start=START + 7)[0]
    found = learn(means + samples)
    assert found["cycles"] == learn(samples)["cycles"]
    assert "99 rows" in found["notes"][0]
    assert learn(means)["status"] == "learning"
    assert learn(square(20, HOUR, HOUR)[0])["on_s"] == HOUR


@pytest.mark.parametrize(("low", "unit"), [(20, "°C"), (68, "°F")])
def test_a_thermostat_is_read_from_its_attributes(tmp_path, low, unit):
    room = Thermostat(low_c=low, high_c=low + 1, heats=True, resolution_c=0.1)
    lines = ["entity_id,state,last_changed,current_temperature,hvac_action,temperature"]
    now = {"temperature": low + 0.5}
    for time, source, value in only(room.samples(), "running", "temperature"):
        now[source] = value
        action = "heating" if now["running"] else "idle"
        lines.append(f"climate.lounge,heat,{stamp(time)},{now['temperature']},{action},{low}.5")
    path = tmp_path / "climate.csv"
    path.write_text("\n".join(lines))
    found = study_history(path, StudyOptions(stated_w=1500)).summary()
    assert (found["status"], found["kind"], found["on_s"]) == ("ready", "heating", 900)
    assert found["temperature_unit"] == unit
    assert found["w_per_h"] == pytest.approx(room.w_per_h, rel=0.1)


def test_the_order_of_rows_does_not_matter(learn):
    shuffled = random.Random(0).sample(SAMPLES, len(SAMPLES))
    assert learn(shuffled) == learn(SAMPLES[::-1]) == learn(SAMPLES)


def test_a_sensor_that_never_reported_gives_a_verdict(learn):
    assert learn([(START, "power", None)])["reason_code"] == "no_data"


def test_a_state_that_is_no_number_is_named(learn):
    with pytest.raises(InputFileError, match="line 3: state '#ref!'"):
        learn([(START, "power", 1.0), (START + 5, "power", "#REF!")])

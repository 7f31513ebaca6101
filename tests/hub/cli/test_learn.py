import json
import re

import pytest
from click.testing import CliRunner

from support.histories import DATA, START, Thermostat, needs_data, only, tank
from support.traces import power_trace
from tests.hub.history.exports import write_export
from thermal_flex_hub.cli import main

KEYS = {"status", "reason", "kind", "on_s", "off_s", "power_w", "standby_w", "cycles"}
KEYS |= {"v_per_h", "w_per_h", "t_min", "t_max"}


def run(*arguments):
    return CliRunner().invoke(main, ["learn", *map(str, arguments)], catch_exceptions=False)


def learn(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


@pytest.fixture
def fridge(tmp_path):
    return write_export(tmp_path / "$fridge$ [red].csv", Thermostat(resolution_c=0.1).samples())


@pytest.mark.parametrize(
    ("trace", "expected"),
    [
        ("freezer", {"status": "ready", "v_per_h": None}),
        ("fridge-long-runs", {"status": "ready", "on_s": pytest.approx(24.5 * 60, rel=0.05)}),
        ("fridge-two-levels", {"margin": 0.55}),
        ("fridge-never-stops", {"status": "unsuitable", "reason_code": "never_stops"}),
        ("washing-machine", {"status": "unsuitable"}),
    ],
)
def test_verdicts_on_generated_power(trace, expected, tmp_path):
    found = learn(write_export(tmp_path / "h.csv", power_trace("generated", trace)))
    assert found.keys() >= KEYS
    assert {key: found[key] for key in expected} == expected


FREEZER = Thermostat(low_c=-21, high_c=-18, resolution_c=0.1, lag_s=120)
ERRATIC_ROOM = Thermostat(low_c=72, high_c=74.5, resolution_c=0.1, noise=0.9)


@pytest.mark.parametrize(
    ("samples", "expected", "with_watts"),
    [
        (
            only(FREEZER.samples(), "temperature"),
            {"kind": "cooling", "reason_code": "no_power"},
            "ready",
        ),
        (
            only(tank(), "temperature"),
            {"kind": "heating", "pattern": "draws", "v_per_h": pytest.approx(10, rel=0.1)},
            "ready",
        ),
        (
            only(ERRATIC_ROOM.samples(), "running", "temperature"),
            {"kind": "cooling", "temperature_unit": "°F", "t_max": pytest.approx(74.5, abs=0.3)},
            "irregular",
        ),
    ],
    ids=["freezer", "tank", "air conditioner"],
)
def test_verdicts_without_a_meter_and_with_stated_watts(samples, expected, with_watts, tmp_path):
    found = learn(path := write_export(tmp_path / "h.csv", samples))
    assert {key: found[key] for key in expected} == expected
    assert found["power_w"] is None
    found = learn(path, "--watts", 120)
    assert (found["reason_code"], found["power_w"]) == (with_watts, 120)


@needs_data
@pytest.mark.parametrize(
    ("trace", "expected"),
    [
        ("freezer", {"status": "ready", "v_per_h": None}),
        ("fridge-long-runs", {"status": "ready"}),
        ("fridge-two-levels", {"margin": 0.3}),
        ("fridge-never-stops", {"status": "unsuitable", "reason_code": "never_stops"}),
        ("fermentation-fridge", {"kind": "cooling", "power_w": None}),
        ("water-heater-lab", {"kind": "heating", "pattern": "draws", "cycles": 3}),
        ("water-heater-home", {"kind": "heating", "v_per_h": pytest.approx(3.5, abs=0.5)}),
        ("air-conditioner-fahrenheit", {"kind": "cooling", "t_max": pytest.approx(74.5, abs=1)}),
        ("freezer-temperature-only", {"kind": "cooling", "reason_code": "no_power"}),
        ("heat-pump-with-statistics", {"power_w": pytest.approx(4600, rel=0.1)}),
        ("washing-machine", {"status": "unsuitable"}),
    ],
)
def test_verdicts_on_the_public_traces(trace, expected):
    found = learn(DATA / "traces" / f"{trace}.csv")
    assert found.keys() >= KEYS
    assert {key: found[key] for key in expected} == expected


@needs_data
@pytest.mark.parametrize(
    ("trace", "reason"),
    [
        ("freezer-temperature-only", "ready"),
        ("water-heater-home", "ready"),
        ("air-conditioner-fahrenheit", "ready"),
    ],
)
def test_stated_watts_complete_the_verdicts_on_the_public_traces(trace, reason):
    found = learn(DATA / "traces" / f"{trace}.csv", "--watts", 120)
    assert (found["reason_code"], found["power_w"]) == (reason, 120)


def test_a_file_saved_by_a_german_spreadsheet_gives_the_same_result(fridge, tmp_path):
    text = fridge.read_text().replace(",", ";").replace("entity_id", "Entity ID")
    text = re.sub(r"(\d{4})-(\d\d)-(\d\d)T(.*)Z", r"\3.\2.\1 \4", text)
    text = re.sub(r"(?<=;)(\d+)\.(\d+)(?=;)", r"\1,\2", text)
    saved = tmp_path / "saved.csv"
    saved.write_text("Verlauf Kühlschrank\n\n" + text, encoding="utf-16", newline="\r\n")
    assert learn(saved) == learn(fridge)


def test_options_settle_kind_and_unit(tmp_path):
    room = Thermostat(low_c=68, high_c=70, heats=True, resolution_c=0.1)
    path = write_export(tmp_path / "room.csv", only(room.samples(), "temperature"))
    options = ("--watts", 900, "--temperature-unit", "F")
    assert "--kind" in learn(path, *options)["reason"]
    found = learn(path, *options, "--kind", "heating")
    assert (found["status"], found["temperature_unit"]) == ("ready", "°F")
    assert found["v_per_h"] == pytest.approx(room.v_per_h, rel=0.1)


def test_the_report_is_in_words(fridge):
    output = run(fridge).stdout
    assert output.startswith("Ready. ")
    assert re.search(r"Runs for +15 min", output)
    assert re.search(r"Band +3.0 to 5.0 °C", output)


def test_the_plot_shows_the_name_as_it_is(fridge, tmp_path):
    assert learn(fridge, "--plot", tmp_path / "plot.svg")["status"] == "ready"
    assert "$fridge$ [red].csv: Ready" in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize(
    "samples",
    [tank(days=5), [(START, "power", None)], [(START, "temperature", 4.0)]],
    ids=["tank", "nothing", "one row"],
)
def test_any_verdict_can_be_plotted(samples, tmp_path):
    result = run(write_export(tmp_path / "h.csv", samples), "--plot", tmp_path / "plot.png")
    assert result.exit_code == 0
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--watts", "nan"], "--watts"),
        (["--plot", "plot.doc"], ".png"),
        (["--plot", "no/such/folder/plot.png"], "Cannot write"),
        (["--encoding", "utf-99"], "not a known"),
    ],
)
def test_a_bad_option_fails_with_the_cause(fridge, options, message):
    result = run(fridge, "--json", *options)
    assert result.exit_code != 0
    assert (result.stdout, message in result.stderr) == ("", True)


def test_a_file_that_cannot_be_read_fails(tmp_path):
    result = run(tmp_path / "absent.csv", "--json")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "absent.csv" in result.stderr

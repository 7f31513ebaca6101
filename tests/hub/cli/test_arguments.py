"""Powers and times as people type them."""

import time
from datetime import datetime

import pytest
from click.testing import CliRunner

from thermal_flex_hub.cli import arguments, main
from thermal_flex_hub.cli.arguments import parse_power, parse_time


@pytest.mark.parametrize(
    ("text", "watts"),
    [
        ("5000", 5000),
        ("1e6", 1e6),
        ("800W", 800),
        ("5kW", 5000),
        ("5kw", 5000),
        (" 1.1 kW ", 1100),
        ("1.5MW", 1.5e6),
    ],
)
def test_powers(text, watts):
    assert parse_power(text) == watts


@pytest.mark.parametrize("text", ["", "kW", "5k", "5mW", "5mw", "5kWh", "1,5kW"])
def test_a_power_is_never_guessed(text):
    with pytest.raises(ValueError, match="is not a power such as"):
        parse_power(text)


@pytest.fixture
def paris_at(monkeypatch):
    """Put this machine in Paris, and give a function that sets its clock."""

    def set_clock(text):
        class Clock(datetime):
            @classmethod
            def now(cls, tz=None):
                return datetime.fromisoformat(text)

        monkeypatch.setattr(arguments, "datetime", Clock)

    with monkeypatch.context() as patch:
        patch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
        time.tzset()
        yield set_clock
    time.tzset()


@pytest.mark.parametrize(
    ("now", "text", "meant"),
    [
        ("2027-01-15T12:00", "18:00", "2027-01-15T18:00+01:00"),
        ("2027-01-15T18:00", "18:00", "2027-01-16T18:00+01:00"),
        ("2027-01-15T00:30", "7:05:30", "2027-01-15T07:05:30+01:00"),
        ("2027-03-27T19:00", "18:00", "2027-03-28T18:00+02:00"),
        ("2027-01-15T12:00", "2027-07-01T18:00", "2027-07-01T18:00+02:00"),
        ("2027-01-15T12:00", "1800000000", "2027-01-15T08:00Z"),
    ],
)
def test_times(paris_at, now, text, meant):
    paris_at(now)
    assert parse_time(text) == datetime.fromisoformat(meant).timestamp()


@pytest.mark.parametrize("now", ["2027-03-27T19:00", "2027-10-30T19:00"])
def test_a_time_that_the_clocks_skip_or_repeat_is_refused(paris_at, now):
    paris_at(now)
    with pytest.raises(ValueError, match="the clocks change around 02:30"):
        parse_time("02:30")


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("quote --duration 5m --watts 5kWh", "'5kWh' is not a power such as"),
        ("simulate --fleet f.csv --duration 5m --watts lots", "'lots' is not a power such as"),
        ("learn history.csv --watts 200kW", "200000 is not above 0 and at most"),
        ("request --duration 5m --start 25:00", "'25:00' is not a time such as 18:00"),
        ("capacity --start 6pm", "'6pm' is not a time such as 18:00"),
    ],
)
def test_the_command_line_says_what_it_expected(tmp_path, command, advice):
    result = CliRunner(env={"THERMAL_FLEX_DATA_DIR": str(tmp_path)}).invoke(main, command)
    assert result.exit_code == 2
    assert advice in result.output

import json

import pytest
from click.testing import CliRunner

from thermal_flex_hub.cli import main

KEYS = {
    *("baseline_w", "promised_w", "delivered_mean_w", "delivered_min_w", "delivered_max_w"),
    *("rebound_peak_w", "paused", "past_limit", "message_bytes"),
}


@pytest.fixture
def simulate(tmp_path):
    fleet = tmp_path / "fleet.csv"
    fleet.write_text("count,on_minutes,off_minutes,power_w\n300,20,40,100\n")

    def run(*options):
        arguments = ["simulate", "--fleet", str(fleet), "--duration", "10m", *map(str, options)]
        return CliRunner().invoke(main, arguments)

    return run


def test_json_is_one_object_that_a_seed_repeats(simulate):
    first, again, other = (simulate("--json", "--seed", seed).stdout for seed in (1, 1, 2))
    assert first == again != other
    assert json.loads(first).keys() >= KEYS


def test_watts_are_promised_and_delivered(simulate):
    got = json.loads(simulate("--json", "--ideal", "--watts", 6000).stdout)
    assert (got["scheme"], got["promised_w"], got["baseline_w"]) == ("coordred", 6000, 10_000)
    assert got["delivered_mean_w"] == pytest.approx(6000, rel=0.1)


def test_too_much_runs_the_most_on_offer_and_says_so(simulate):
    result = simulate("--json", "--watts", 1e6, "--scheme", "coordred")
    got = json.loads(result.stdout)
    assert (got["feasible"], got["shortfall"], got["asked_w"]) == (False, "capacity", 1e6)
    assert 0 < got["promised_w"] < got["baseline_w"]
    assert "the most that can be offered" in result.stderr


def test_a_scheme_with_nothing_to_offer_delivers_nothing(simulate, tmp_path):
    result = simulate(
        "--json", "--duration", "1h", "--scheme", "indivred", "--plot", tmp_path / "a.svg"
    )
    got = json.loads(result.stdout)
    assert (result.exit_code, got["promised_w"], got["paused"]) == (0, 0, 0)


def test_a_summary_and_a_plot(simulate, tmp_path):
    result = simulate("--direction", "increase", "--plot", tmp_path / "event.png")
    assert "300 simulated appliances, asked to increase for 10 min" in result.stdout
    assert (tmp_path / "event.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--duration", "15"), "needs a number and a unit"),
        (("--duration", "7h"), "from 1 s to 6 h"),
        (("--watts", "nan"), "above 0"),
        (("--pauses", "9"), "from 1 to 4"),
        (("--plot", "event.doc"), "must end in"),
        (("--plot", "nowhere/event.png"), "no folder"),
        (("--fleet", "missing.csv"), "missing.csv"),
    ],
)
def test_bad_options_are_named(simulate, options, message):
    result = simulate(*options)
    assert result.exit_code != 0
    assert message in result.stderr

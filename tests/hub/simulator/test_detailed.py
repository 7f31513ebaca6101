"""The detailed physics, and what quotes come to on it. The benchmark `physics` measures it."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from support.fleets import EVENING, reference
from thermal_flex_hub.cli import main
from thermal_flex_hub.core.model import Kind
from thermal_flex_hub.errors import InvalidError
from thermal_flex_hub.planning import FlexRequest
from thermal_flex_hub.simulator import MIDNIGHT, DetailedPopulation, rooms, simulate, tanks
from thermal_flex_hub.simulator.detailed import STEP_S, Fridges, LayeredTanks, Rooms, Site


@pytest.fixture(autouse=True, scope="module")
def short_histories():
    with pytest.MonkeyPatch.context() as patch:
        for plant, days in ((Fridges, 2.0), (LayeredTanks, 4.0), (Rooms, 3.0)):
            patch.setattr(plant, "history_days", days)
        yield


def live(plant, hours, *, cut=False, start=MIDNIGHT):
    """Return the watts and the temperatures, by step and appliance."""
    count, found = len(plant.watts), []
    for step in range(round(hours * 3600 / STEP_S)):
        plant.step(start + STEP_S * (step + 1), np.full(count, cut), np.zeros(count))
        found.append((plant.watts, plant.celsius))
    return np.array(found).transpose(1, 0, 2)


def site(rows):
    return Site(rows, np.random.default_rng(0), 0, MIDNIGHT)


def figures(population, minutes=30):
    return simulate(
        population, FlexRequest(start=population.now, duration_s=60 * minutes)
    ).figures()


def test_a_tank_uses_the_energy_that_its_water_and_its_losses_take():
    watts, _ = live(LayeredTanks(site([tanks(1)] * 300)), 48)
    water_w, loss_w = 150 * 4186 * (60 - 12) / 86400, 200 * 4186 * 0.4 / 3600
    assert watts[len(watts) // 2 :].mean() == pytest.approx(water_w + loss_w, rel=0.1)


def test_a_tank_without_power_goes_cold_from_the_bottom():
    plant = LayeredTanks(site([replace(tanks(1), sensor=h) for h in (0.2, 0.5, 1.0)] * 100))
    _, celsius = live(plant, 3, cut=True, start=MIDNIGHT + 6 * 3600)
    bottom_c, middle_c, top_c = np.median(celsius[-1].reshape(-1, 3), axis=0)
    assert bottom_c + 3 < middle_c < top_c
    assert top_c > 53


def test_a_room_follows_the_weather():
    plant = Rooms(site([rooms(1, Kind.HEATING)] * 100))
    watts, celsius = live(plant, 96)
    days_w = watts.mean(axis=1).reshape(4, -1).mean(axis=1)
    hours = MIDNIGHT + 3600 * np.arange(96)
    days_c = np.array([plant.weather.celsius(hour) for hour in hours]).reshape(4, -1).mean(axis=1)
    assert np.corrcoef(days_w, days_c)[0, 1] < -0.8
    assert 19 < np.median(celsius) < 22


@pytest.fixture(scope="module")
def fridges():
    return DetailedPopulation(reference(400), EVENING - 7 * 3600)


def test_the_learner_finds_the_cycles_that_the_fridges_were_built_for(fridges):
    ready = [home for home in fridges.homes if home.profile]
    assert len(ready) > 390
    for name in ("on_s", "off_s"):
        ratios = [getattr(home.profile, name) / getattr(home.row, name) for home in ready]
        assert np.median(ratios) == pytest.approx(1, abs=0.1)


def test_fridges_deliver_what_is_quoted_and_can_be_asked_again(fridges):
    got = figures(fridges, 15)
    assert got["delivered_mean_w"] == pytest.approx(got["expected_w"], rel=0.2)
    assert got["rebound_15m_w"] == pytest.approx(got["forecast_rebound_15m_w"], rel=0.3)
    assert got["protection_breaches"] == 0
    assert figures(fridges, 15) == got


def test_a_home_that_is_not_reached_does_just_as_its_twin(fridges):
    request = FlexRequest(start=fridges.now + 600, duration_s=600)
    runs = simulate(fridges, request, reach=0.5, rebound=False).outcome.appliances
    assert all((run.power_w == run.twin_power_w).all() for run in runs if not run.reached)
    assert any((run.power_w != run.twin_power_w).any() for run in runs)


def test_an_event_cannot_be_in_the_homes_past(fridges):
    with pytest.raises(InvalidError, match="begins before"):
        simulate(fridges, FlexRequest(start=fridges.now - 60, duration_s=600), rebound=False)


def test_electronic_fridges_stay_within_their_limit_at_their_first_event(monkeypatch):
    monkeypatch.setattr("thermal_flex_hub.simulator.detailed.fridges._ELECTRONIC_SHARE", 1.0)
    got = figures(DetailedPopulation(reference(400), MIDNIGHT + 3 * 3600, first_event=True))
    assert got["paused"] > 80
    assert got["past_limit"] <= 0.02 * got["paused"]


def test_tanks_with_the_sensor_at_the_top_deliver_what_is_quoted():
    rows = [replace(tanks(300), sensor="top", floor_c=50.0)]
    got = figures(DetailedPopulation(rows, EVENING), 60)
    assert got["delivered_mean_w"] == pytest.approx(got["expected_w"], rel=0.2)
    assert got["delivered_mean_w"] > 0.6 * got["baseline_w"]


def test_air_conditioners_are_quoted_for_the_load_that_they_have_at_that_hour():
    population, loads_w = DetailedPopulation([rooms(100, Kind.COOLING)], MIDNIGHT + 5 * 3600), []
    for hour in (5, 17):
        population.live(MIDNIGHT + hour * 3600)
        result = simulate(population, FlexRequest(start=population.now, duration_s=1800))
        loads_w.append((result.quote.baseline_w, result.figures()["baseline_w"]))
        assert result.quote.firm_w <= max(result.outcome.delivered_w, 0)
    (night_w, _), (quoted_w, true_w) = loads_w
    assert quoted_w == pytest.approx(true_w, rel=0.25)
    assert night_w < 0.1 * true_w


def test_the_manuals_plant_of_ones_own_works():
    manual = (Path(__file__).parents[3] / "docs/simulator.md").read_text()
    (code,) = [c for c in re.findall(r"```python\n(.*?)```", manual, re.DOTALL) if "class " in c]
    exec(code, scope := {})
    got = scope["figures"]
    assert got["delivered_mean_w"] == pytest.approx(got["expected_w"], rel=0.25)
    assert got["delivered_mean_w"] > 0.3 * got["baseline_w"]


@pytest.fixture
def command(tmp_path):
    def run(rows, *options):
        path = tmp_path / "fleet.csv"
        path.write_text(f"count,on_minutes,off_minutes,power_w,type,sensor,allowance_k\n{rows}\n")
        arguments = ["simulate", "--fleet", path, "--duration", "30m", *options]
        return CliRunner().invoke(main, list(map(str, arguments)))

    return run


def test_the_command_runs_a_mixed_fleet_with_notice(command, tmp_path):
    rows = "5,15,40,100,freezer,air,1\n10,,,3000,tank,0.8,5\n5,,,2000,room_heating,,"
    options = ("--physics", "detailed", "--notice", "1h", "--json", "--plot", tmp_path / "a.png")
    got = json.loads(command(rows, *options).stdout)
    assert (got["appliances"], got["preheat_15m_w"]) == (20, 0)
    assert got["paused"] > 0
    assert 0.9 < got["energy_ratio"] < 1.02
    assert got["cold_minutes"] >= got["twin_cold_minutes"] >= 0
    assert 0 < got["rebound_15m_w"] <= got["rebound_peak_w"]
    assert (tmp_path / "a.png").stat().st_size > 0


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("5,,,2000,room_cooling,,", (), "rooms needs --physics detailed"),
        ("5,15,40,100,,,", ("--physics", "detailed", "--ideal"), "one or the other"),
        ("5,15,40,100,,,", ("--notice", "3"), "needs a number and a unit"),
        ("5,15,40,100,,,", ("--notice", "5d"), "is longer than"),
        ("5,15,40,100,fridge,top,", (), "must be none or air"),
        ("5,,,3000,tank,air,", (), "must be none, top, middle, bottom"),
        ("5,,,3000,tank,1.5,", (), "from 0 to 1"),
        ("5,10,,3000,room_heating,,", (), "must be blank"),
        ("5,15,40,100,,,-1", (), "must be from 0 to 20"),
        ("30000,15,40,100,,,", ("--physics", "detailed"), "up to 20,000"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_its_cause(command, rows, options, message):
    result = command(rows, *options)
    assert result.exit_code != 0
    assert message in " ".join(result.stderr.split())

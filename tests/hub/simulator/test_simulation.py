from dataclasses import replace

import numpy as np
import pytest

from support.fleets import EVENING, reference
from thermal_flex_hub.core.controller import guards
from thermal_flex_hub.core.messages import MessageError, Report, Scheme, Signer
from thermal_flex_hub.core.model import NO_PROTECTIONS, Direction
from thermal_flex_hub.planning import Fleet, FlexRequest, Selection, quote
from thermal_flex_hub.simulator import FleetRow, Population, quote_for, simulate, tanks

SIGNER = Signer(bytes(32))


def ask(minutes, scheme=Scheme.COORDRED, **terms):
    return FlexRequest(**{"start": EVENING, "duration_s": 60 * minutes, "scheme": scheme} | terms)


@pytest.fixture(scope="module", params=[(20, 40), (40, 16)], ids=["v>w", "v<w"])
def paper(request):
    on, off = request.param
    row = FleetRow(count=10_000, on_s=60 * on, off_s=60 * off, power_w=100)
    return Population([row], ideal=True, can_increase=True), 1 / on, 1 / off


@pytest.mark.parametrize(
    ("scheme", "direction", "part", "selection"),
    [
        ("indivred", "reduce", 1, "lot"),
        ("indivred", "increase", 0.5, "longest_first"),
        ("indivred", "increase", 0.3, "lot"),
        ("coordred", "reduce", 0.4, "lot"),
        ("coordred", "increase", 1, "lot"),
    ],
)
def test_the_ideal_world_matches_the_formulas(paper, scheme, direction, part, selection):
    population, v, w = paper
    load_w, t = 1e6 * w / (v + w), 7.5
    if direction == "increase":
        v, w = w, v
    share = 1 - t * (v + w) * (1 if scheme == "indivred" else w / (v + 2 * w))
    wanted_w = part * share * 1e6 * w / (v + w)
    terms = {"direction": Direction(direction), "selection": Selection(selection)}
    request = ask(t, Scheme(scheme), watts=wanted_w if part < 1 else None, **terms)
    got = simulate(population, request, rebound=False).figures()
    assert got["baseline_w"] == pytest.approx(load_w, rel=1e-3)
    for name in ("promised_w", "delivered_mean_w", "delivered_min_w", "delivered_max_w"):
        assert got[name] == pytest.approx(wanted_w, abs=0.01 * load_w)
    assert got["past_limit"] == 0


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_coordred_keeps_its_promise_on_the_reference_fleet(seed):
    got = simulate(Population(reference(), seed=seed), ask(10)).figures()
    assert got["delivered_mean_w"] == pytest.approx(got["promised_w"], rel=0.05)
    assert got["delivered_min_w"] >= 0.85 * got["promised_w"]
    assert got["past_limit"] <= 0.01 * got["paused"]
    assert got["protection_breaches"] == 0
    assert got["rebound_peak_w"] == pytest.approx(got["forecast_rebound_peak_w"], rel=0.15)


def test_the_realistic_plant_is_as_described():
    population = Population([FleetRow(count=400, on_s=900, off_s=2400, power_w=100)])
    on_s, spreads = np.array([(p.on_s, p.on_spread) for p in population.profiles]).T
    assert (on_s.mean(), on_s.std()) == pytest.approx((900, 0.15 * 900), rel=0.1)
    assert 0.12 <= spreads.mean() <= 0.14


def test_the_safety_counts_can_fail(monkeypatch):
    population = Population([replace(row, count=40) for row in reference()])
    careful = population.units
    population.units = [
        replace(unit, model=replace(unit.model, off_s=2 * unit.model.off_s)) for unit in careful
    ]
    blind = [
        replace(u, profile=replace(u.profile, on_spread=0, off_spread=0)) for u in population.units
    ]
    population.units = blind
    assert simulate(population, ask(5)).figures()["past_limit"] > 20

    def forgetful(self):
        return NO_PROTECTIONS

    monkeypatch.setattr(
        "thermal_flex_hub.core.controller.Controller.protections", property(forgetful)
    )
    population.units = careful
    assert simulate(population, ask(2)).figures()["protection_breaches"] > 0


def test_a_tank_left_below_its_floor_is_counted(monkeypatch):
    population = Population([tanks(100)])
    monkeypatch.setattr(guards, "END_GUARDS", [])
    assert simulate(population, ask(60, Scheme.PLANNED), rebound=False).figures()["past_limit"] > 0


def test_a_population_lives_through_a_hubs_broadcast():
    population = Population(reference(400), seed=3)
    broadcast = quote_for(population, ask(8)).broadcast("from-a-hub")
    token = SIGNER.sign(broadcast.to_wire())
    outcome = population.run(token, SIGNER.public_key, unreachable=0.25)
    runs = outcome.appliances
    assert [run.id for run in runs] == [profile.id for profile in population.profiles]
    assert np.mean([run.reached for run in runs]) == pytest.approx(0.75, abs=0.06)
    assert all(np.allclose(r.power_w, r.twin_power_w, atol=1e-6) for r in runs if not r.holds)
    assert not any(run.holds for run in runs if not run.reached)
    saved_w = sum(run.twin_power_w[:8].mean() - run.power_w[:8].mean() for run in runs)
    assert outcome.delivered_w == pytest.approx(saved_w)
    report = Report(event_id="e", appliances=tuple([r.report() for r in runs if r.holds][:20]))
    assert Report.from_wire(report.to_wire()) == report
    assert len(report.appliances[0].power_w) == Report.minutes(broadcast)
    with pytest.raises(MessageError):
        population.run(token, Signer(b"x" * 32).public_key)


def test_overlapping_events_both_keep_their_promises():
    population = Population(reference(6000), seed=5)
    fleet = Fleet.of(population.profiles)
    first = quote(fleet, ask(5, watts=20_000))
    second = quote(fleet, ask(5, watts=20_000, start=EVENING + 600), [first.commitment("one")])
    tokens = [SIGNER.sign(q.broadcast(i).to_wire()) for q, i in ((first, "one"), (second, "two"))]
    outcome = population.run(tokens, SIGNER.public_key, minutes=15)
    during_first, between, during_second = outcome.effect_w(np.array([0.0, 300, 600, 900]))
    assert second.feasible
    assert min(during_first, during_second) >= 20_000 > between

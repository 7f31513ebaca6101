"""The estimator, on appliances whose true delivery is known exactly."""

import json
from dataclasses import replace
from random import Random

import pytest
from pytest import approx  # noqa: PT013

from support.paper import (
    EVENT,
    case,
    figures,
    fridge,
    home,
    names,
    paused,
    untouched,
    watts,
    work_out,
)
from thermal_flex_hub.core.messages import HoldReport, Scheme
from thermal_flex_hub.core.model import Direction, Pattern
from thermal_flex_hub.core.plan import Plan, PlanChoice

HALF = replace(EVENT, probability=0.5)
LONG = replace(HALF, duration_s=480)


def hold(start_s, end_s, reason="limit"):
    return HoldReport(start_s=start_s, end_s=end_s, reason=reason)


async def test_one_pause_by_hand():
    result = await figures([home(paused("a")), home(untouched("b"))])
    delivered = result["delivered"]
    assert (delivered["watts"], delivered["energy_wh"]) == (100, 8.333)
    assert delivered["low_w"] < 100 < delivered["high_w"]
    assert result["shortfall"] == {"watts": 50, "energy_wh": 4.167}
    assert result["rebound"] == {"peak_w": 100, "energy_wh": approx(25, abs=0.3)}
    assert (result["baseline"]["method"], result["baseline"]["watts"]) == ("model", 200)
    assert result["hold_reasons"] == {"modelled_limit": 1}
    sampled = [result["minutes"][minute] for minute in (0, 7, 15, 28)]
    assert [(m["promised_w"], m["delivered_w"], m["load_w"]) for m in sampled] == [
        (150, 100, 100),
        (0, 100, 100),
        (0, -100, 100),
        (0, 0, 0),
    ]


async def test_a_pause_earns_only_what_was_left_of_the_run():
    result = await figures([home(paused("a", phase_start_s=-1080))])
    assert result["delivered"]["watts"] == approx(100 * 120 / 300, abs=0.5)


async def test_a_run_that_began_during_the_event_is_placed_from_the_readings():
    late = paused(
        "a", running=False, phase_start_s=-900, power_w=watts((100, 430)), holds=(hold(430, 1800),)
    )
    result = await figures([home(late)], duration_s=1500, recovery_s=300)
    assert result["delivered"]["energy_wh"] == approx(100 * (1300 - 430) / 3600, abs=0.05)
    assert [minute["delivered_w"] for minute in result["minutes"][:8]] == [0] * 7 + [83.3]


async def test_an_increase_counts_no_more_than_the_appliance_can_draw():
    def boosted(name, power_w):
        return paused(name, running=False, power_w=watts((0, 600), power_w=power_w))

    result = await work_out(
        [home(boosted("a", 100)), home(boosted("b", 290))], direction=Direction.INCREASE
    )
    assert {s["home_id"]: s["energy_wh"] for s in result.shares()} == {"a": 8.333, "b": 10.417}


async def test_a_tank_finishes_its_run_and_then_keeps_its_hourly_duty():
    def tank(name):
        duty = (0.4,) * 6 + (0.0,) * 12 + (0.4,) * 6
        return fridge(name, pattern=Pattern.DRAWS, on_s=900.0, off_s=9000.0, hourly_duty=duty)

    held = paused("a", power_w=watts(minutes=60), holds=(hold(0, 3600),))
    plan = Plan(tanks=(PlanChoice(1000),)).to_wire()
    terms = {"scheme": Scheme.PLANNED, "parameters": plan, "duration_s": 3600, "recovery_s": 0}
    for hour, later_w in ((0, 40), (12, 0)):
        result = await figures([home(held, profile=tank)], start=EVENT.start + 3600 * hour, **terms)
        curve = [minute["delivered_w"] for minute in result["minutes"]]
        assert (curve[2], curve[50]) == (100, later_w)


async def test_tanks_that_were_passed_over_ran_what_the_held_ones_would_not_have():
    def tank(name):
        return fridge(name, pattern=Pattern.DRAWS, on_s=840.0, off_s=1e5, on_spread=0.5)

    warm = [home(paused(name), profile=tank) for name in names(4)]
    terms = {"scheme": Scheme.PLANNED, "parameters": Plan(tanks=(PlanChoice(1000),)).to_wire()}
    each_w = (await figures(warm, **terms))["delivered"]["watts"] / 4
    assert 60 < each_w < 90
    # The five together would have drawn what the model says, and the cold one drew 100 W of it.
    result = await work_out([*warm, home(untouched("cold"), profile=tank)], **terms)
    assert result.to_json()["delivered"]["watts"] == approx(5 * each_w - 100, abs=0.2)
    assert [s["energy_wh"] for s in result.shares() if s["home_id"] == "cold"] == [0]


@pytest.mark.parametrize(("cancelled_s", "energy_wh", "minutes"), [(120, 3.333, 27), (-5, 0, 0)])
async def test_a_cancellation_ends_the_promise(cancelled_s, energy_wh, minutes):
    result = await figures([home(paused("a"))], case(cancelled_at=EVENT.start + cancelled_s))
    assert (result["delivered"]["energy_wh"], len(result["minutes"])) == (energy_wh, minutes)
    assert result["promised"]["energy_wh"] == approx(1.5 * energy_wh, abs=0.001)


async def test_what_is_missing_is_never_delivery():
    gappy = paused("gappy", power_w=(0.0, None, None, 0.0))
    reported = [home(paused(name)) for name in names(40)]
    others = [home(paused("silent"), report=None), home(paused("deaf"), report=None, reached=False)]
    result = await work_out([*reported, home(gappy), *others])
    shares = {s["home_id"]: (s["status"], s["energy_wh"]) for s in result.shares()}
    assert shares["gappy"] == ("reported", 3.333)
    assert (shares["silent"], shares["deaf"]) == (("missing", 0), ("unreached", 0))
    shown = result.to_json()
    assert shown["delivered"]["watts"] == 4040
    assert shown["whole_fleet"]["watts"] == 4200  # The home that never heard adds nothing.
    assert shown["coverage"]["share"] == approx(40.4 / 43, abs=1e-4)
    assert (await figures([reported[0], *others]))["whole_fleet"] is None


async def test_metered_and_estimated_stay_apart():
    guessed = paused("b", metered=False, phase_start_s=-1050)
    result = await figures([home(paused("a"), guessed)])
    assert result["delivered"]["metered_wh"] == 8.333
    assert result["delivered"]["estimated_wh"] == approx(4.167, abs=0.02)
    assert [group["metered"] for group in result["baseline"]["groups"]] == [True, False]


@pytest.mark.parametrize(
    ("changes", "flag"),
    [
        ({"power_w": (0.0, -5000.0)}, "impossible_power"),
        ({"power_w": (0.0,) * 20 + (1e9,)}, "impossible_power"),
        ({"phase_start_s": 500.0}, "impossible_times"),
        ({"holds": (hold(300, 100),)}, "impossible_times"),
        ({"holds": (hold(-900, 100),)}, "impossible_times"),
        ({"holds": (hold(0, 600), hold(100, 700))}, "impossible_times"),
        ({"running": False}, "nothing_to_hold"),
        ({"running": False, "holds": (hold(200, 900),)}, "nothing_to_hold"),
        ({"id": "stranger"}, "not_on_offer"),
        ({"id": names(1, lambda name: not HALF.drafts(name))[0]}, "not_drafted"),
    ],
)
async def test_the_impossible_is_flagged_and_left_out(changes, flag):
    good, bad = names(2, HALF.drafts)
    report = replace(paused(bad), **changes)
    offer = [fridge(bad if flag == "not_on_offer" else report.id)]
    result = await figures([home(paused(good)), home(report, profiles=offer)], case(HALF))
    assert (result["flags"], result["coverage"]["homes_flagged"]) == ({flag: 1}, 1)
    assert result["delivered"]["watts"] == 100


async def test_a_defrost_is_not_impossible():
    report = paused("a", power_w=(0.0,) * 20 + (450.0,) * 10)
    result = await figures([home(report)])
    assert (result["flags"], result["rebound"]["peak_w"]) == ({}, 450)


def lottery(controls=150, **fields):
    """Runs end 360 s into the event, though every model says 600 s: the truth is 75 W each."""
    drafted = [home(paused(name)) for name in names(100, LONG.drafts)]
    spared = names(controls, lambda name: not LONG.drafts(name))
    return drafted + [home(untouched(name, 360), **fields) for name in spared]


async def test_those_left_alone_by_lot_put_a_wrong_model_right():
    result = await figures(lottery(), case(LONG))
    assert (result["baseline"]["method"], result["delivered"]["watts"]) == ("lot", 7500)
    few = await figures(lottery(60), case(LONG))
    assert (few["baseline"]["method"], few["delivered"]["watts"]) == ("model", 10000)


async def test_only_those_that_nothing_else_touched_are_controls():
    everyone = replace(EVENT, id="other")
    spared = frozenset(account.home_id for account in lottery())
    earlier = replace(LONG, excludes=(("earlier", 0.5),))
    free = sum(earlier.is_free(account.home_id) for account in lottery()[100:])
    for accounts, given, controls in (
        (lottery(), case(LONG, others=[everyone]), 0),
        (lottery(newcomers=spared), case(LONG), 0),
        (lottery(), case(earlier), free),
    ):
        result = await figures(accounts, given)
        assert result["baseline"]["groups"][0]["controls"] == controls
        assert result["flags"] == {}


@pytest.mark.parametrize(
    ("lie", "flags"),
    [
        *((lie, ["outsized"]) for lie in ("every_pause", "huge_pause", "huge_load", "rebound")),
        *((lie, []) for lie in ("false_controls", "huge_silence")),
    ],
)
async def test_one_lying_home_moves_little(lie, flags):
    def huge(name):
        return fridge(name, power_w=25_000.0)

    drafted = names(50, LONG.drafts, "liar")
    spared = names(50, lambda name: not LONG.drafts(name), "liar")
    busy = watts((0, 1800), power_w=70_000)
    liar = {
        "every_pause": home(*map(paused, drafted)),
        "huge_pause": home(paused(drafted[0]), profile=huge),
        "rebound": home(*(paused(name, power_w=(100.0,) * 9 + (800.0,)) for name in drafted)),
        "false_controls": home(*(untouched(name, 1800) for name in spared)),
        "huge_load": home(*(untouched(name, power_w=busy) for name in spared), profile=huge),
        "huge_silence": home(*map(paused, drafted), profile=huge, report=None),
    }[lie]
    result = await work_out([*lottery(), liar], case(LONG))
    shown = result.to_json()
    assert shown["delivered"]["watts"] == approx(7500, rel=0.015)
    assert shown["whole_fleet"]["watts"] == approx(7500, rel=0.045)
    assert shown["rebound"]["peak_w"] == approx(10_000, rel=0.03)
    (own,) = (share for share in result.shares() if share["home_id"] == liar.home_id)
    assert (own["energy_wh"], own["flags"]) == (0, flags)


async def test_a_water_heater_among_fridges_is_not_outsized():
    large = home(paused("large"), profile=lambda name: fridge(name, power_w=4500.0))
    result = await figures([large, *(home(paused(name)) for name in names(20))])
    assert (result["flags"], result["delivered"]["watts"]) == ({}, 6500)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(12))
async def test_any_reports_give_finite_shares_that_add_up_however_they_are_batched(seed):
    random = Random(seed)
    pick = random.choice

    def profile(name):
        return fridge(
            name,
            pattern=pick(list(Pattern)),
            on_s=pick([1.0, 40.0, 1200.0, 604_800.0]),
            off_s=pick([1.0, 2400.0, 604_800.0]),
            power_w=pick([0.0, 1e-300, 1.0, 100.0, 100.0, 25_000.0]),
            on_spread=pick([0.0, 0.1, 10.0]),
            hourly_duty=pick([None, (0.0,) * 24, (1.0,) * 24]),
        )

    def report(name):
        start_s = pick([-20, 0, 59.9, 60, 400, 1799, 1800, 604_800])
        return paused(
            name,
            metered=random.random() < 0.8,
            power_w=tuple(pick([None, 0.0, 0.0, 50.0, 100.0]) for _ in range(pick([0, 3, 30]))),
            running=pick([None, True, True, False]),
            phase_start_s=pick([None, -604_800, -600, -600, 20]),
            holds=pick([(), (hold(start_s, 604_800, name),)]),
        )

    accounts = [
        home(*map(report, names(pick([1, 4]), prefix=name + "-")), profile=profile)
        for name in names(120)
    ]
    accounts[::7] = [replace(account, report=None) for account in accounts[::7]]
    terms = {"direction": pick(list(Direction)), "duration_s": pick([1, 90, 300])}
    terms |= {"probability": pick([0.5, 1.0]), "scheme": pick(list(Scheme))}
    terms["parameters"] = Plan(tanks=(PlanChoice(800),)).to_wire()
    result = await work_out(accounts, **terms)
    shown = result.to_json()
    json.dumps([shown, list(result.shares())], allow_nan=False)
    for name in ("energy_wh", "metered_wh", "estimated_wh"):
        assert sum(s[name] for s in result.shares()) == approx(shown["delivered"][name], abs=1e-6)
    assert len(shown["hold_reasons"]) <= 33
    whole = (await work_out(accounts, size=1000, **terms)).to_json()
    assert whole["delivered"] == approx(shown["delivered"], abs=0.11)

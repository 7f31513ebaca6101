"""What past events do to later quotes."""

from dataclasses import replace

from pytest import approx  # noqa: PT013

from support.paper import EVENT, case, home, names, paused, untouched, work_out
from thermal_flex_hub.core.model import DAY_S
from thermal_flex_hub.services.settlement.feedback import conditions_from, observe

NOW = EVENT.start + 3600


async def event(homes, pausing, assumed=1.0, deaf=0, silent=0, **fields):
    """The model expects 100 W of each home; the quote expected `assumed` of that."""
    ids = names(homes)
    accounts = [home((paused if n < pausing else untouched)(name)) for n, name in enumerate(ids)]
    for index in range(homes - deaf - silent, homes):
        accounts[index] = replace(accounts[index], report=None, reached=index < homes - deaf)
    result = await work_out(accounts, case(forecast_w=[100 * homes * assumed] * 5, **fields))
    return observe(result, {"reach": 1.0, "performance": assumed}, homes * assumed)


async def test_an_assumption_does_not_feed_on_itself():
    history, steps = [], [1.0]
    for _ in range(12):
        history.append((EVENT.start, await event(200, 160, assumed=steps[-1])))
        steps.append(conditions_from(history, NOW).performance)
    assert {round(seen["performance"].value, 6) for _, seen in history} == {0.8}
    assert steps == sorted(steps, reverse=True)
    assert steps[1] > 0.9
    assert 0.8 < steps[-1] < 0.86


async def test_homes_that_were_not_reached_count_once():
    seen = await event(200, 150, deaf=50)
    assert (seen["reach"].value, seen["performance"].value) == (0.75, approx(1.0))


async def test_one_small_event_changes_next_to_nothing():
    conditions = conditions_from([(EVENT.start, await event(3, 0, deaf=2))], NOW)
    assert min(conditions.reach, conditions.performance) > 0.99


async def test_bad_news_fades_and_good_news_promises_no_more_than_the_model():
    bad = [(EVENT.start, await event(200, 40))]
    today, later, much_later = (
        conditions_from(bad, NOW + days * DAY_S).performance for days in (0, 14, 89)
    )
    assert 0.75 < today < later < 0.99 < much_later
    assert conditions_from(bad, NOW + 7200).performance == today
    good = await work_out([home(paused(name)) for name in names(200)], case(forecast_w=[1e3] * 5))
    seen = observe(good, {"reach": 1.0, "performance": 1.0}, 200)
    assert conditions_from([(EVENT.start, seen)], NOW).performance == 1


async def test_cancelled_and_poorly_reported_events_are_not_judged():
    assert await event(200, 0, cancelled_at=EVENT.start + 100) == {}
    assert set(await event(200, 0, silent=120)) == {"reach"}

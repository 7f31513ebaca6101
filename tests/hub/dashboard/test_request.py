"""The quote, what is offered instead of a refusal, and the dispatch."""

import json
import time
from datetime import UTC, datetime, timedelta, timezone

import pytest
from yarl import URL

from tests.hub.dashboard.helpers import Operator
from thermal_flex_hub.web.dashboard.forms import RequestForm

ASK = {"kw": "1.5", "minutes": "10", "scheme": "coordred"}


@pytest.fixture
async def operator(operator):
    await operator.hub.populate(400)
    return operator


async def requests(operator):
    return (await operator.hub.ok("GET", "/requests"))["requests"]


async def test_the_quote_and_its_chart_are_the_apis(operator):
    terms = {"watts": 1500, "duration_s": 600, "scheme": "coordred"}
    quote = await operator.hub.ok("POST", "/quotes", terms)
    page = await operator.read("quote", **ASK)
    assert "Reduce 1.50 kW for 10 min" in page.text
    assert f"Expected {quote['expected_w'] / 1000:.2f} kW" in page.text
    (chart,) = map(json.loads, page.attributes("data-chart"))
    drawn = {series["name"]: series["y"][:-1] for series in chart["series"]}
    assert chart["unit"] == "kW"
    assert drawn["Forecast"] == pytest.approx([w / 1000 for w in quote["forecast_w"]], abs=1e-3)
    assert await requests(operator) == []


async def test_a_quote_sent_twice_is_sold_once_at_the_operators_own_time(operator):
    start = 60 * (time.time() // 60 + 180)
    typed = datetime.fromtimestamp(start, timezone(timedelta(minutes=-210)))
    fields = ASK | {"start": f"{typed:%Y-%m-%dT%H:%M}", "zone": "-210"}
    quoted = (await operator.read("quote", **fields)).fields
    first, again = [await operator.post("request", **quoted) for _ in range(2)]
    (event,) = await requests(operator)
    assert first.location == again.location == f"events/{event['id']}"
    assert (event["start"], event["watts"], event["duration_s"]) == (start, 1500, 600)
    assert event["requested_by"] == "test operator"


async def test_a_quote_that_has_been_overtaken_is_refused_and_the_form_kept(operator):
    quoted = (await operator.read("quote", **ASK)).fields
    await operator.hub.request(watts=None, duration_s=600)
    answer = await operator.post("request", **quoted)
    assert answer.status == 409
    assert "Nothing was dispatched. Too much of the fleet is promised" in answer.page.text
    assert answer.page.fields["kw"] == "1.5"
    trail = (await operator.read("audit")).text
    assert "Request refused Reduce 1.50 kW for 10 min · CoordRed · Cannot deliver" in trail
    assert len(await requests(operator)) == 1


@pytest.mark.parametrize(
    ("fields", "sold", "reason", "changes"),
    [
        ({"kw": "9", "minutes": "15"}, False, "cannot be relied on", {"kw", "minutes"}),
        ({"kw": "4", "zone": "330"}, True, "promised to other events", {"start"}),
        ({"kw": "4", "rebound": "5"}, False, "rebound above the cap", {"rebound"}),
        ({"start": "2020-01-01T00:00"}, False, "at least 30 s away", {"start"}),
    ],
)
async def test_a_refusal_says_why_and_each_offer_works(operator, fields, sold, reason, changes):
    if sold:
        await operator.hub.request(watts=None, duration_s=600)
    page = await operator.read("quote", **ASK | fields)
    assert reason in page.text
    assert "key" not in page.fields
    offers = [json.loads(offer) for offer in page.attributes("data-changes")]
    assert changes <= {name for offer in offers for name in offer}
    for offer in offers:
        quoted = await operator.read("quote", **ASK | fields | offer)
        assert "The fleet can deliver this" in quoted.text, offer


async def test_a_wrong_field_is_named_and_never_read_as_the_maximum(operator):
    wrong = {
        "kw": ["0", "-1", "nan", "inf", "1,5", "?"],
        "minutes": ["", "0", "361"],
        "pauses": ["1.5", "99"],
        "rebound": ["-1"],
        "start": ["soon", "2027-02-30T10:00"],
        "zone": ["9999"],
        "direction": ["up"],
        "scheme": ["best"],
    }
    for name, values in wrong.items():
        for value in values:
            fields = ASK | {name: value}
            (errors,) = (await operator.read("quote", **fields)).attributes("data-errors")
            assert set(json.loads(errors)) == {name}
            assert (await operator.post("request", **fields, key="k")).status == 400
    assert (await operator.post("request", **ASK)).status == 400
    far = await operator.read("quote", **ASK, start="9999-12-31T23:59")
    assert "within 7 days" in far.text
    assert await requests(operator) == []


def test_a_later_start_is_rounded_up_in_the_forms_zone():
    moment = datetime(2027, 1, 15, 23, 59, 1, tzinfo=UTC).timestamp()
    assert RequestForm({"zone": "60"}).spell_start(moment) == "2027-01-16T01:00"


async def test_the_operators_rebound_cap_is_shown_and_can_be_lifted(start_hub):
    operator = await Operator(await start_hub(rebound_cap=0.05)).log_in()
    await operator.hub.populate(400)
    assert "Default 5" in (await operator.read("request")).attributes("placeholder")
    assert "capped at 5% of the baseline" in (await operator.read("capacity")).text
    refused = await operator.read("quote", **ASK | {"kw": "4"})
    assert "Rebound cap 5% of the baseline" in refused.text
    offers = [json.loads(offer) for offer in refused.attributes("data-changes")]
    assert {"rebound": "1000"} in offers
    for offer in offers:
        quoted = await operator.read("quote", **ASK | {"kw": "4"} | offer)
        assert "The fleet can deliver this" in quoted.text, offer


async def test_capacity_with_notice_leads_to_a_request_with_that_start(operator):
    page = await operator.read("capacity", notice="full")
    (target,) = (href for href in page.attributes("href") if "minutes=" in href)
    start = RequestForm(URL(target).query).request.start
    assert 3 * 3600 < start - time.time() < 3.3 * 3600
    (chart,) = map(json.loads, page.attributes("data-chart"))
    assert chart["series"][0]["x"][-3:] == [60, 120, 240]

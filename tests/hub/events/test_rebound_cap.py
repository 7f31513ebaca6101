"""The operator's default rebound cap."""

import pytest
from click.testing import CliRunner

from support.hub import running_hub
from thermal_flex_hub.cli import main

TERMS = {"duration_s": 600, "scheme": "coordred"}
CAPACITY = "/capacity?durations_s=600&schemes=coordred"


async def test_it_limits_quotes_capacity_and_sales_that_name_no_cap(start_hub):
    hub = await start_hub(rebound_cap=0.05)
    await hub.populate(400)
    capped, named, lifted = [
        await hub.ok("POST", "/quotes", TERMS | {"rebound_cap": cap}) for cap in (None, 0.05, 10)
    ]
    assert (capped["rebound_cap"], lifted["rebound_cap"]) == (0.05, 10)
    assert 0 < capped["max_firm_w"] == named["max_firm_w"] < lifted["max_firm_w"] / 2
    for more, quote in (("", capped), ("&rebound_cap=10", lifted)):
        answer = await hub.ok("GET", CAPACITY + more)
        assert answer["rebound_cap"] == quote["rebound_cap"]
        assert answer["points"][0]["firm_w"]["coordred"] == pytest.approx(quote["max_firm_w"])

    refusal = await hub.call("POST", "/requests", TERMS | {"watts": lifted["max_firm_w"] / 2})
    offer = refusal.body["offer"]
    assert (offer["shortfall"], offer["rebound_cap"]) == ("rebound_cap", 0.05)
    sold = (await hub.ok("POST", "/requests", TERMS))["quote"]
    assert sold["rebound_peak_w"] <= 0.05 * sold["baseline_w"]
    entries = (await hub.ok("GET", "/audit?limit=2"))["entries"]
    assert [entry["details"]["rebound_cap"] for entry in entries] == [0.05, 0.05]


async def test_a_repeat_is_recognised_after_the_default_has_changed(tmp_path):
    terms, key = TERMS | {"watts": 100}, {"Idempotency-Key": "bid"}
    async with running_hub(tmp_path, rebound_cap=0.5) as hub:
        await hub.populate(200)
        token = hub.tokens["grid"]
        event = await hub.ok("POST", "/requests", terms, token=token, headers=key)
        assert await hub.ok("POST", "/requests", terms, token=token, headers=key) == event
    async with running_hub(tmp_path, rebound_cap=0.2) as hub:
        assert await hub.ok("POST", "/requests", terms, token=token, headers=key) == event


@pytest.mark.parametrize(
    ("value", "hint"),
    [*((bad, "write 0.5 for 50%") for bad in ("-0.1", "25", "nan")), ("25%", "not a valid float")],
)
def test_a_bad_one_stops_the_hub_from_starting(value, hint, tmp_path):
    arguments = ["serve", "--port", "0", "--data-dir", str(tmp_path), "--rebound-cap", value]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code
    assert "--rebound-cap" in result.output
    assert hint in result.output

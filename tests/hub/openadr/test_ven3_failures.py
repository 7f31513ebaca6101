"""The 3.1 VEN when the VTN, a token or the hub itself fails."""

import asyncio
import logging

import pytest
from aiohttp import web

from support.hub import eventually, running_hub
from tests.hub.openadr.helpers import audited, in_s, link, polled, shown, standing
from tests.hub.openadr.vtn3 import SECRET, problem
from thermal_flex_hub.services.events.dispatch import Dispatch
from thermal_flex_hub.services.openadr.booking import Booker
from thermal_flex_hub.services.openadr.config import SECRET_VARIABLE, OpenAdrVersion


async def test_no_failure_of_the_vtn_is_a_cancellation(ven, vtn):
    vtn.put([-0.5], in_s(600))
    [request] = await standing(ven, 1)

    def cut_off(call):
        call.transport.close()
        return web.Response()

    for answer, words in [
        (lambda _: problem(500), "500"),
        (lambda _: problem(404), "404"),
        (lambda _: web.Response(text="<html>Maintenance</html>"), "not JSON"),
        (lambda _: web.Response(text='[{"id": "e1", '), "not JSON"),
        (lambda _: web.json_response({}), "not a list"),
        (lambda _: web.json_response([]), "not that event"),
        (lambda _: web.Response(status=307, headers={"Location": f"{vtn.url}/x"}), "307"),
        (cut_off, "broke off"),
    ]:

        async def fault(call, answer=answer):
            return answer(call)

        vtn.fault = fault
        await eventually(lambda words=words: has_error(ven, words))
    vtn.fault, vtn.unlisted = None, {"e1"}
    await link(ven, "connected")
    await polled(vtn)
    assert ("GET", "/events/e1") in vtn.calls
    assert await standing(ven) == [request]
    assert await audited(ven) == ["openadr.received", "openadr.accepted"]


async def test_one_program_on_a_vtn_that_forbids_what_is_not_ours(vtn, settings3, start_hub):
    async def fault(call):
        status = {"/auth/server": 404, "/events/e1": 403}.get(call.path)
        return status and problem(status)

    vtn.fault = fault
    vtn.put([0], in_s(600), event_id="other", programID="p2")
    vtn.put([0], in_s(600))
    hub = await start_hub(**settings3, openadr3_programs=("p1",))
    await shown(hub, "accepted")
    vtn.unlisted = {"e1"}
    await shown(hub, "cancelled")
    assert vtn.calls.count(("GET", "/events/e1")) == 2 * 3  # Each time also with a new token.
    assert len((await hub.ok("GET", "/openadr"))["events"]) == 1


async def has_error(hub, words):
    return words in (await link(hub, "failing"))["error"]


async def test_tokens_are_renewed_and_no_secret_is_shown(ven, vtn, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    await link(ven, "connected")
    await polled(vtn)
    assert len(vtn.granted) == 1
    vtn.token_life_s = 1
    vtn.tokens.clear()
    await eventually(lambda: len(vtn.granted) == 2)
    vtn.tokens[vtn.granted[1]] += 3600  # So only the hub's own clock can make it ask again.
    await eventually(lambda: len(vtn.granted) >= 3)

    vtn.token_life_s = 0
    vtn.tokens.clear()
    await eventually(lambda: has_error(ven, "401 (token) is not good"))
    monkeypatch.setenv(SECRET_VARIABLE, SECRET + "-mistyped")
    await eventually(lambda: has_error(ven, "invalid_client"))
    told = caplog.text + str(await ven.ok("GET", "/openadr")) + repr(ven.service.settings)
    assert not [secret for secret in (SECRET, *vtn.granted) if secret in told]


@pytest.mark.parametrize("meanwhile", ["nothing", "deleted"])
async def test_a_crash_between_accepting_and_recording(
    vtn, settings3, tmp_path, monkeypatch, meanwhile
):
    request = Dispatch.request

    async def never_returns(*arguments):
        await request(*arguments)
        await asyncio.Event().wait()

    with monkeypatch.context() as patch:
        patch.setattr(Dispatch, "request", never_returns)
        async with running_hub(tmp_path, **settings3) as hub:
            await hub.populate(200)
            vtn.put([-0.3], in_s(600))
            [sold] = await standing(hub, 1)
            assert (await shown(hub, "waiting"))["parts"][0]["request_id"] is None
    if meanwhile == "deleted":
        del vtn.events["e1"]
    async with running_hub(tmp_path, **settings3) as hub:
        event = await shown(hub, "cancelled" if meanwhile == "deleted" else "accepted")
        assert [part["request_id"] for part in event["parts"]] == [sold["id"]]
        await standing(hub, 0 if meanwhile == "deleted" else 1)
        assert len((await hub.ok("GET", "/requests"))["requests"]) == 1


async def test_two_hubs_answer_once_and_one_takes_over(vtn, settings3, postgres, tmp_path):
    settings = settings3 | {"database": postgres.new_database()}
    first = running_hub(tmp_path, **settings)
    leader = await first.__aenter__()
    await leader.populate(200)
    await link(leader, "connected")
    async with running_hub(tmp_path, **settings) as other:
        try:
            # As if each had lost sight of the other: both book at once, outside the lock.
            bookers = [
                Booker(hub.service, hub.service.openadr._stores[OpenAdrVersion.V3])
                for hub in (leader, other)
            ]
            vtn.put([-0.2, 0, -0.3], in_s(600), "PT2M")

            async def both_book():
                await asyncio.gather(*(booker.reconcile() for booker in bookers))
                return len(await standing(other)) >= 2

            await eventually(both_book)
            await shown(other, "accepted")
            assert len(vtn.granted) == 1
        finally:
            await first.__aexit__(None, None, None)
        assert len((await other.ok("GET", "/requests"))["requests"]) == 2
        assert await audited(other) == ["openadr.received", "openadr.accepted"]
        del vtn.events["e1"]
        await standing(other, 0)

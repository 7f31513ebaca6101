"""Looking up names, and which connections are kept."""

import asyncio

import pytest
from aiohttp import web

from tests.hub.helpers import eventually
from tests.hub.names import name_server
from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.settings import Settings, servers


async def test_names_that_never_resolve_hold_up_no_other(start_hub, webhooks):
    async with name_server() as names:
        hub = await start_hub(name_servers=(names.address,), webhook_timeout_s=60)
        (home,) = await hub.populate(50)

        def url(name):
            return webhooks.add("home", home.webhook).replace("127.0.0.1", f"{name}.homes.test")

        # More of them than a pool has threads.
        post = hub.service.webhook_client.post
        stuck = [asyncio.create_task(post(url(f"silent{n}"), b"")) for n in range(100)]
        await eventually(lambda: len(names.asked) == len(stuck))
        answer = await home.ok("PUT", "/home/webhook", {"url": url("gone")})
        assert answer == {"verified": False, "reason": "unreachable"}
        assert (await home.ok("PUT", "/home/webhook", {"url": url("mine")}))["verified"]
        await hub.acknowledged(await hub.request(), 1)
        for call in stuck:
            call.cancel()
        await asyncio.gather(*stuck, return_exceptions=True)


async def test_a_name_is_judged_by_the_address_that_it_leads_to(start_hub, webhooks):
    async with name_server() as names:
        home = await (await start_hub(name_servers=(names.address,), allow_webhooks=())).enrol()
        url = webhooks.add("home", home.webhook).replace("127.0.0.1", "mine.homes.test")
        answer = await home.ok("PUT", "/home/webhook", {"url": url})
    assert (answer["reason"], webhooks.calls) == ("address_not_allowed", [])


async def test_only_a_host_with_several_calls_at_once_keeps_its_connections(sqlite_hub, webhooks):
    kept = []

    async def note(request):
        assert request.content_type == "application/jose"
        kept.append(request.keep_alive)
        return web.Response()

    url, post = webhooks.add("home", note), sqlite_hub.service.webhook_client.post
    await asyncio.gather(*(post(url, b"") for _ in range(3)))
    await post(url, b"")
    assert (sorted(kept[:3]), kept[3]) == ([False, True, True], False)


def test_name_servers_are_addresses_with_or_without_a_port():
    given = ("127.0.0.1, 127.0.0.1:5353", "::1", "[::1]:5353")
    assert servers(given) == ["127.0.0.1:53", "127.0.0.1:5353", "[::1]:53", "[::1]:5353"]
    for bad in ("localhost", "127.0.0.1:port", "[::1", ":53"):
        with pytest.raises(ThermalFlexError, match="not a name server"):
            Settings(name_servers=(bad,))

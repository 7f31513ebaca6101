"""Webhook addresses come from strangers. Only this test's own loopback server is ever called."""

import asyncio

import pytest
from aiohttp import web

from support.hub import eventually
from thermal_flex_hub.errors import InvalidError
from thermal_flex_hub.services.messaging.address_guard import AddressGuard, check_url
from thermal_flex_hub.settings import networks

# `permits` only compares numbers: it opens nothing and looks nothing up.
NOT_PUBLIC = """
    0.0.0.0 127.0.0.1 127.255.0.9 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 192.0.0.8
    198.18.0.1 203.0.113.5 224.0.0.1 240.0.0.1 255.255.255.255 :: ::1 fe80::1 fe80::1%1 fc00::1
    fec0::1 ff02::1 ff0e::1 2001:db8::1 ::ffff:127.0.0.1 ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::a00:1
    64:ff9b:1::1 2002:7f00:1:: 2001::1 2130706433 0x7f.1 localhost
""".split()  # noqa: SIM905


def test_only_public_addresses_are_permitted():
    guard = AddressGuard()
    assert [address for address in NOT_PUBLIC if guard.permits(address)] == []
    for address in ("172.32.0.1", "100.128.0.1", "2a00::1", "::ffff:172.32.0.1"):
        assert guard.permits(address)


def test_an_allowed_range_opens_nothing_else():
    guard = AddressGuard(networks(("10.1.0.0/16, fc00::/7",)))
    assert [address for address in NOT_PUBLIC if guard.permits(address)] == ["10.1.2.3", "fc00::1"]


@pytest.mark.parametrize(
    "url",
    [
        "",
        "hook",
        "ftp://a.invalid/",
        "http://",
        "http://a.invalid:99999/",
        "http://[/",
        "http://me:secret@a.invalid/",
        "http://a.invalid/\r\nsecret",
        "http://a.invalid:0/",
    ],
)
def test_only_plain_web_addresses_are_taken(url):
    with pytest.raises(InvalidError, match="url: ") as refusal:
        check_url(url)
    assert "secret" not in str(refusal.value)


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
async def test_loopback_is_not_called_unless_it_is_allowed(start_hub, webhooks, host):
    home = await (await start_hub(allow_webhooks=())).enrol()
    url = webhooks.add("home", home.webhook).replace("127.0.0.1", host)
    answer = await home.ok("PUT", "/home/webhook", {"url": url})
    assert answer == {"verified": False, "reason": "address_not_allowed"}
    assert webhooks.calls == []


async def test_the_address_is_judged_again_at_each_delivery(start_hub, webhooks):
    hub = await start_hub(allow_webhooks=())
    (home,) = await hub.populate(50)
    await hub.service.homes.set_webhook(home.id, webhooks.add("home", home.webhook))
    event = await hub.request()

    async def refused():
        return (await hub.delivery(event))["by_error"] == {"address_not_allowed": 1}

    await eventually(refused)
    assert webhooks.calls == []


async def test_a_webhook_must_prove_that_it_is_this_homes(sqlite_hub, webhooks):
    home, neighbour = await sqlite_hub.enrol(), await sqlite_hub.enrol()
    elsewhere = webhooks.add("elsewhere", home.webhook)

    async def echo(request):
        return web.Response(body=await request.read())

    async def redirect(request):
        raise web.HTTPTemporaryRedirect(elsewhere)

    async def endless(request):
        response = web.StreamResponse()
        await response.prepare(request)
        for _ in range(100):
            await response.write(b" " * 1000)
        await asyncio.Event().wait()

    async def hang_up(request):
        request.transport.abort()
        return web.Response()

    for handler, reason in (
        (neighbour.webhook, "wrong_answer"),
        (echo, "wrong_answer"),
        (redirect, "redirected"),
        (endless, "reply_too_large"),
        (hang_up, "unreachable"),
    ):
        await webhooks.register(home)
        assert (await home.heartbeat())["webhook_ok"]
        answer = await home.ok("PUT", "/home/webhook", {"url": webhooks.add("bad", handler)})
        assert answer == {"verified": False, "reason": reason}
        assert not (await home.heartbeat())["webhook_ok"]
    assert "elsewhere" not in webhooks.calls
    await webhooks.register(home)
    await home.ok("DELETE", "/home/webhook")
    assert not (await home.heartbeat())["webhook_ok"]


async def test_a_slow_webhook_is_given_up_on(start_hub, webhooks):
    home = await (await start_hub(webhook_timeout_s=0.05)).enrol()
    url = webhooks.add("slow", lambda request: asyncio.Event().wait())
    assert (await home.ok("PUT", "/home/webhook", {"url": url}))["reason"] == "timeout"

"""Looking up names, and which connections are kept."""

import asyncio

import pytest
from aiohttp import web

from support.dns import name_server
from support.hub import eventually
from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.services.messaging.address_guard import AddressGuard
from thermal_flex_hub.services.messaging.webhook_client import WebhookClient, WebhookError
from thermal_flex_hub.settings import HubSettings, networks, servers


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


OK = b"HTTP/1.1 200 OK\r\n"


@pytest.mark.parametrize(
    ("reply", "outcome"),
    [
        (OK + b"Content-Length: 2\r\n\r\n{}", b"{}"),
        (OK + b"Transfer-Encoding: chunked\r\n\r\n1\r\n{\r\n1\r\n}\r\n0\r\n\r\n", b"{}"),
        (b"HTTP/1.0 200 OK\r\n\r\n{}", b"{}"),
        (b"HTTP/1.1 103 Early Hints\r\n\r\n" + OK + b"Content-Length: 2\r\n\r\n{}", b"{}"),
        (OK + b"Content-Encoding: gzip\r\nContent-Length: 2\r\n\r\n{}", b"{}"),
        (b"HTTP/1.1 204 No Content\r\n\r\n", "http_error"),
        (OK + b"Content-Length: 5000\r\n\r\n" + b" " * 5000, "reply_too_large"),
        (OK + b"Content-Length: 20\r\n\r\n{}", "unreachable"),
        (OK + b"Transfer-Encoding: chunked\r\n\r\nnonsense\r\n", "unreachable"),
        (OK + b"X: " + b"x" * 20_000 + b"\r\n\r\n", "unreachable"),
        (b"SSH-2.0\r\n\r\n", "unreachable"),
        (b"", "unreachable"),
    ],
    ids=lambda value: repr(value[-24:]),
)
async def test_any_reply_gives_its_body_or_a_reason(reply, outcome):
    requests = []

    async def answer(reader, writer):
        requests.append(await reader.readuntil(b"message"))
        writer.write(reply)
        writer.close()

    client = WebhookClient(AddressGuard(networks(("127.0.0.1",))), 30)
    async with await asyncio.start_server(answer, "127.0.0.1", 0) as server:
        host = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        try:
            got = await client.post(f"http://{host}/caf\u00e9?a=<b>#c", b"message")
        except WebhookError as err:
            got = str(err)
    await client.close()
    assert got == outcome
    assert requests[0].startswith(
        f"POST /caf%C3%A9?a=%3Cb%3E HTTP/1.1\r\nHost: {host}\r\n".encode()
    )


def test_name_servers_are_addresses_with_or_without_a_port():
    given = ("127.0.0.1, 127.0.0.1:5353", "::1", "[::1]:5353")
    assert servers(given) == ["127.0.0.1:53", "127.0.0.1:5353", "[::1]:53", "[::1]:5353"]
    for bad in ("localhost", "127.0.0.1:port", "[::1", ":53"):
        with pytest.raises(ThermalFlexError, match="not a name server"):
            HubSettings(name_servers=(bad,))

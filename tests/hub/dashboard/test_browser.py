"""An operator's day in Chromium, through a TLS proxy that serves the hub under a path."""

import csv
import json
import ssl
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import aiohttp
from aiohttp import web
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from playwright.async_api import expect

from tests.e2e.browser import PATIENCE_MS, open_page
from tests.hub.dashboard.helpers import FORMULA, MARKUP, Street
from thermal_flex_hub.simulator import FleetRow

expect.set_options(timeout=PATIENCE_MS)

ZONE = "Asia/Kolkata"


def certificate(folder):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string("CN=127.0.0.1")
    draft = x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(days=2))
    pem, file = serialization.Encoding.PEM, folder / "proxy.pem"
    file.write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        + draft.sign(key, hashes.SHA256()).public_bytes(pem)
    )
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(file)
    return context


@asynccontextmanager
async def tls_proxy(hub, folder):
    """The barest proxy: it rewrites no address and adds no header."""

    async def forward(request):
        async with session.request(
            request.method,
            hub.url + request.raw_path.removeprefix("/flex"),
            headers={name: value for name, value in request.headers.items() if name != "Host"},
            data=await request.read() or None,
            allow_redirects=False,
        ) as answer:
            body = await answer.read()
            return web.Response(status=answer.status, headers=answer.headers, body=body)

    app = web.Application()
    app.router.add_route("*", "/flex/{rest:.*}", forward)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1)
    await runner.setup()
    jar = aiohttp.DummyCookieJar()
    async with aiohttp.ClientSession(auto_decompress=False, cookie_jar=jar) as session:
        try:
            await web.TCPSite(runner, "127.0.0.1", 0, ssl_context=certificate(folder)).start()
            yield f"https://127.0.0.1:{runner.addresses[0][1]}/flex/"
        finally:
            await runner.cleanup()


def watch(page, address):
    """Collect script errors, refusals by the policy, alerts, and calls to anywhere else."""
    faults = []
    page.on("pageerror", faults.append)
    page.on("dialog", faults.append)
    page.on("console", lambda line: line.type in ("error", "warning") and faults.append(line.text))
    page.on("request", lambda call: call.url.startswith(address) or faults.append(call.url))
    return faults


async def tab_to(page, target):
    """Reach a control with the Tab key alone, and press Enter on it."""
    await expect(target).to_be_enabled()
    for _ in range(40):
        if await target.evaluate("element => element === document.activeElement"):
            return await page.keyboard.press("Enter")
        await page.keyboard.press("Tab")
    raise AssertionError(f"the keyboard does not reach {target}")


async def fits(page):
    return await page.evaluate("document.documentElement.scrollWidth <= innerWidth")


async def test_log_in_quote_dispatch_and_read_the_result(start_hub, clock, tmp_path):
    hub = await start_hub(heartbeat_s=3600)
    street = Street(hub, [FleetRow(count=300, on_s=900, off_s=1800, power_w=120)], seed=1)
    await street.join([MARKUP, FORMULA, *["Harbour"] * 4])
    async with (
        tls_proxy(hub, tmp_path) as address,
        open_page(ignore_https_errors=True, timezone_id=ZONE) as page,
    ):
        faults = watch(page, address)
        await page.goto(f"{address}dashboard/request?scheme=coordred&minutes=5")
        await expect(page.get_by_label("Operator token")).to_be_focused()
        await page.keyboard.insert_text(hub.tokens["operator"])
        await page.keyboard.press("Enter")

        quote = page.get_by_role("region", name="Quote")
        dispatch = quote.get_by_role("button", name="Dispatch")
        await expect(quote.locator(".legend")).to_contain_text("Forecast")
        (cookie,) = await page.context.cookies()
        assert (cookie["secure"], cookie["httpOnly"]) == (True, True)
        assert cookie["path"] == "/flex/dashboard"

        await page.get_by_role("button", name="2 h").click()
        await expect(page.get_by_label("Duration (min)")).to_have_value("120")
        await expect(quote).to_contain_text("The fleet cannot deliver this")
        await page.get_by_label("Duration (min)").fill("5")
        await expect(dispatch).to_be_enabled()

        # The old quote goes out of use with the first keystroke, before the new one comes.
        assert await page.get_by_label("Power (kW)").evaluate(
            """input => {
                input.value = 900;
                input.dispatchEvent(new Event("input", {bubbles: true}));
                return document.querySelector("#quote button").disabled;
            }"""
        )
        await expect(quote).to_contain_text("cannot be relied on for that much")
        await quote.get_by_role("link", name="Less power").click()
        await expect(quote).to_contain_text("The fleet can deliver this")

        start = datetime.fromtimestamp(60 * (time.time() // 60 + 10), ZoneInfo(ZONE))
        await page.get_by_label("Start (GMT+5:30)").fill(f"{start:%Y-%m-%dT%H:%M}")
        await page.get_by_label("Power (kW)").fill("2")
        await expect(quote).to_contain_text("Reduce 2.00 kW for 5 min")
        await tab_to(page, dispatch)
        await tab_to(page, page.get_by_role("dialog").get_by_role("button", name="Dispatch"))

        acknowledgements = page.locator("#acknowledgements")
        await expect(acknowledgements).to_contain_text("0 of 6 homes")
        await expect(page.locator("#timeline")).to_contain_text(f"{start:%H:%M}:00 GMT+5:30")
        (event,) = (await hub.ok("GET", "/requests"))["requests"]
        assert (event["watts"], event["start"]) == (2000, start.timestamp())
        cancel = page.get_by_role("button", name="Cancel event")
        await tab_to(page, cancel)
        await page.keyboard.press("Enter")  # The safe answer has the focus.
        await street.acknowledge(street.homes)
        await expect(acknowledgements).to_contain_text("6 of 6 homes")
        await expect(cancel).to_be_focused()

        await street.report(clock, street.homes)
        outcome = page.locator("#outcome")
        await expect(outcome).to_contain_text("6 of 6 homes reported")
        result = await hub.ok("GET", f"/requests/{event['id']}/results")
        assert result["delivered"]["watts"] > 1000
        await expect(outcome.locator(".lead .figure")).to_have_text(
            f"{result['delivered']['watts'] / 1000:.2f} kW"
        )
        chart = outcome.locator(".chart").first
        await expect(chart.locator(".legend")).to_contain_text("Promised")
        drawn_kw = json.loads(await chart.evaluate("chart => JSON.stringify(chart.data[0].y)"))
        assert round(1000 * drawn_kw[0], 1) == result["minutes"][0]["delivered_w"]

        for name in (MARKUP, FORMULA):
            await expect(outcome.get_by_text(name, exact=True)).to_be_visible()
        async with page.expect_download() as download:
            await page.get_by_role("link", name="Homes as CSV").click()
        lines = (await (await download.value).path()).read_text("utf-8-sig").splitlines()
        labels = {row["label"] for row in csv.DictReader(lines)}
        assert labels == {MARKUP, f"'{FORMULA}", "Harbour"}

        await page.set_viewport_size({"width": 360, "height": 700})
        await page.emulate_media(color_scheme="dark")
        await page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
        for name in ("Events", "Homes", "Invites", "OpenADR", "Audit"):
            await page.get_by_role("link", name=name, exact=True).click()
            await expect(page.get_by_role("heading", level=1)).to_contain_text(name)
            assert await fits(page), name

        await page.get_by_role("button", name="Log out").click()
        await expect(page.get_by_role("status")).to_have_text("You have logged out.")
        assert faults == []


async def test_a_link_logs_in_and_an_open_page_notices_an_outage_and_a_revocation(sqlite_hub):
    hub = sqlite_hub
    await hub.populate(200)
    token = await hub.ok("POST", "/tokens", {"role": "operator", "name": "visitor"})
    async with open_page() as page:
        await page.clock.install()
        await page.goto(f"{hub.url}/dashboard/login#token={token['token']}")
        await expect(page.locator("#capacity .legend")).to_contain_text("Planned")
        assert page.url == f"{hub.url}/dashboard/"

        warning = page.get_by_role("alert")
        await page.context.set_offline(True)
        await page.clock.fast_forward(10_000)
        await expect(warning).to_contain_text("The hub is not answering")
        await page.context.set_offline(False)
        await page.clock.fast_forward(10_000)
        await expect(warning).to_be_hidden()

        await hub.ok("DELETE", f"/tokens/{token['id']}")
        await page.clock.fast_forward(10_000)
        await expect(page.get_by_label("Operator token")).to_be_visible()

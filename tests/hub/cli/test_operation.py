"""The command line against a hub process, from its first start to its restore."""

import asyncio
import json
import os
import re
import sys
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import aiohttp
import pytest
from click.testing import CliRunner

from support.hub import RunningHub
from thermal_flex_hub.cli import main
from thermal_flex_hub.cli.arguments import duration, moment
from thermal_flex_hub.cli.local import LocalHub
from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.settings import HubSettings
from thermal_flex_hub.web.server import serving


@pytest.fixture(autouse=True)
def own_home(tmp_path, monkeypatch):
    for name in list(os.environ):
        if name.startswith("THERMAL_FLEX_") or name == "JOURNAL_STREAM":
            monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))


async def run(*arguments, code=0):
    result = await asyncio.to_thread(CliRunner().invoke, main, arguments, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout) if "--json" in arguments else result.output


@asynccontextmanager
async def serve(log, *arguments):
    with log.open("ab") as errors:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "thermal_flex_hub", "serve", "--port", "0", *arguments),
            stdout=asyncio.subprocess.PIPE,
            stderr=errors,
        )
    try:
        shown = await process.stdout.readuntil(b"Listening on ") + await process.stdout.readline()
        yield process, shown.decode()
    finally:
        if process.returncode is None:
            process.kill()
        await process.wait()


def _clock_in(hours):
    return time.strftime("%H:%M", time.localtime(time.time() + 3600 * hours))


async def test_an_operators_first_day(tmp_path, monkeypatch, webhooks):
    log = tmp_path / "log"
    monkeypatch.setenv("THERMAL_FLEX_ALLOW_WEBHOOKS", "127.0.0.1,10.9.0.0/16")
    async with (
        serve(log, "--log-level", "debug") as (process, shown),
        aiohttp.ClientSession() as session,
    ):
        url = shown.split()[-1]
        assert url.startswith("http://127.0.0.1:")
        tokens = {role: token for token, role in re.findall(r"(tf_([a-z]+)_\S+)", shown)}
        assert set(tokens) == {"operator", "grid"}
        assert all(f.stat().st_mode & 0o077 == 0 for f in (tmp_path / "thermal-flex").iterdir())
        assert "No homes" in await run("homes", "list")

        invite = await run("invites", "create", "--label", "[bold]Elm[/]", "--json")
        assert "[bold]Elm[/]" in await run("invites", "list")
        hub = RunningHub(SimpleNamespace(url=url, hub=None), session, tokens, None)
        home, other = await hub.populate(100)
        await webhooks.register(home)
        assert home.id in await run("homes", "list")
        assert "20 min" in await run("homes", "show", home.id)
        assert re.search(r"Appliances +100", await run("fleet"))
        assert re.search(r"5 min +\d\.\d\d kW", await run("capacity", "--scheme", "coordred"))

        terms = ("--duration", "5m", "--scheme", "coordred", "--watts")
        assert "200 W for 5 min" in await run("quote", *terms, "200")
        evening = await run("quote", *terms, "0.2kW", "--start", in_3_h := _clock_in(3), "--json")
        assert evening["watts"] == 200
        assert time.strftime("%H:%M", time.localtime(evening["start"])) == in_3_h
        assert "On offer instead" in await run("request", *terms, "1e6", code=1)
        assert (await run("request", *terms, "1e6", "--json", code=1))["error"] == "cannot_deliver"
        event = await run(
            "request", *terms, "200", "--hub", url, "--token", tokens["grid"], "--json"
        )
        await hub.acknowledged(event, 1)
        assert "1 of 2 homes" in await run("requests", event["id"])
        await run("cancel", event["id"])
        assert "cancelled" in await run("requests")

        monitor = await run("tokens", "create", "--role", "monitor", "--json")
        await run("tokens", "revoke", monitor["id"])
        assert "revoked" in await run("fleet", "--token", monitor["token"], code=1)
        await run("homes", "revoke", other.id)
        key = await run("keys", "rotate", "--json")
        assert key["public_key"] in await run("keys", "list")
        assert re.search(rf"grid +request.accepted +{event['id']}", await run("audit"))
        await run("backup", str(tmp_path / "backup.db"))

        # A call that cannot even be parsed must not put its token in the log.
        reader, writer = await asyncio.open_connection("127.0.0.1", url.rpartition(":")[2])
        writer.write(f"GET / HTTP/1.1\r\nAuthorization: Bearer {home.token}\0\r\n\r\n".encode())
        assert b" 400 " in await reader.readline()
        writer.close()

        async with home.stream() as stream:
            process.terminate()
            async for _ in stream:
                pass
            assert stream.close_code == 1001
        assert await process.wait() == 0
    secrets = [*tokens.values(), invite["code"], home.token, monitor["token"], webhooks.url]
    assert [secret for secret in secrets if secret in log.read_text()] == []
    assert "Traceback" not in log.read_text()
    assert "cannot reach the hub" in await run("fleet", code=1)

    assert "has used the target" in await run("restore", str(tmp_path / "backup.db"), code=1)
    monkeypatch.setenv("THERMAL_FLEX_DATA_DIR", str(tmp_path / "elsewhere"))
    await run("restore", str(tmp_path / "backup.db"))
    async with serve(log) as (_, shown):
        assert "tf_" not in shown
        assert event["id"] in await run("requests")


async def test_the_local_token_is_sent_to_no_other_hub(tmp_path, webhooks):
    assert "thermal-flex serve" in await run("fleet", code=1)
    LocalHub(url=f"{webhooks.url}/ours", token="secret", database="").save(
        tmp_path / "thermal-flex"
    )
    assert "needs a token" in await run("fleet", "--hub", webhooks.url, code=1)


async def test_a_start_that_cannot_work_says_why_and_makes_nothing(tmp_path, webhooks):
    assert "--heartbeat-s must be from" in await run("serve", "--heartbeat-s", "nan", code=1)
    assert "write a range" in await run("serve", "--allow-webhooks", "home", code=1)
    taken = int(webhooks.url.rpartition(":")[2])
    with pytest.raises(ThermalFlexError, match=f"cannot listen on 127.0.0.1 port {taken}"):
        await serving(HubSettings(port=taken)).__aenter__()
    assert not (tmp_path / "thermal-flex").exists()


def test_durations_and_times():
    assert [duration(text) for text in ("90s", "15m", "15 min", "1h30m")] == [90, 900, 900, 5400]
    assert moment("2027-01-15T18:00+01:00") == moment("1800032400") == 1800032400
    for text in ("15", "-5m", "m", ""):
        with pytest.raises(ValueError, match="unit"):
            duration(text)

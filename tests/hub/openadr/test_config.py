"""Mistakes in the settings stop the hub at its start, with the cause."""

import sys

import pytest
from click.testing import CliRunner

from support.hub import eventually
from support.market import clock_at
from tests.hub.openadr.helpers import in_s, link, shown
from tests.hub.openadr.vtn3 import SECRET
from thermal_flex_hub.cli import main
from thermal_flex_hub.cli.openadr import openadr
from thermal_flex_hub.services.openadr.config import SECRET_VARIABLE, url_fault
from thermal_flex_hub.services.openadr.vtn_event import VtnEventState
from thermal_flex_hub.settings import HubSettings

V3 = ["--openadr3-url", "https://127.0.0.1:1", "--openadr3-client-id", "ven"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (V3[:2], "needs --openadr3-client-id"),
        (V3, SECRET_VARIABLE),
        ([*V3, "--openadr3-client-secret-file", "hunter2"], "No such file"),
        ([*V3, "--openadr3-client-secret", "x"], "No such option"),
        (["--openadr3-url", "https://ven:hunter2@127.0.0.1:1"], "must not hold"),
        (["--openadr-reduction", "down"], "negative or positive"),
        (["--openadr-unit", "A"], "W, kW or MW"),
        (["--openadr2-url", "https://127.0.0.1:1"], "[openadr2]"),
    ],
)
def test_bad_settings(tmp_path, monkeypatch, flags, words):
    monkeypatch.delenv(SECRET_VARIABLE, raising=False)
    monkeypatch.setitem(sys.modules, "openleadr", None)
    result = CliRunner().invoke(main, ["serve", "--port", "0", "--data-dir", tmp_path, *flags])
    assert result.exit_code != 0
    assert words in result.output
    assert "hunter2" not in result.output


def test_only_a_vtn_on_this_machine_may_go_without_tls():
    assert "https://" in url_fault("http://vtn.invalid", HubSettings())
    assert url_fault("http://vtn.invalid", HubSettings(openadr_allow_http=True)) is None
    assert url_fault("http://[::1]:8080", HubSettings()) is None


def test_the_command_knows_every_state():
    [option] = (option for option in openadr.params if option.name == "state")
    assert set(option.type.choices) == set(VtnEventState)


async def test_a_secret_from_a_file_and_retention(vtn, settings3, start_hub, tmp_path, monkeypatch):
    monkeypatch.delenv(SECRET_VARIABLE)
    (file := tmp_path / "secret").write_text(f"{SECRET}\n")
    hub = await start_hub(**settings3, openadr3_client_secret_file=str(file), retention_days=1)
    await link(hub, "connected")
    vtn.put([0], in_s(600), event_id="old")
    vtn.put([0], in_s(30 * 86400))
    await shown(hub, "accepted")
    with clock_at(in_s(9 * 86400)):
        await hub.service.openadr.forget()
        polls = vtn.polls
        await eventually(lambda: vtn.polls > polls + 2)
        assert [event["event_id"] for event in await hub.service.openadr.events()] == ["e1"]

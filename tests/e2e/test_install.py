"""The hub as an aggregator installs it: outside the checkout, on Python 3.11, by itself."""

import json
import os
import subprocess
from asyncio import to_thread

import pytest

from support.harness import ROOT, Hub

UV = ROOT / ".venv/tools/bin/uv"


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(params=["wheel", "git"])
def installed(request, tmp_path):
    found = subprocess.run(
        [UV, "python", "find", "--system", "3.11"], capture_output=True, text=True, check=False
    )
    # Debian 13 has no 3.11. There this runs on its own Python, which the hub must support too.
    python = found.stdout.strip() or ">=3.11"
    if request.param == "wheel":
        run(UV, "build", "--out-dir", tmp_path / "dist", ROOT, cwd=tmp_path)
        (source,) = (tmp_path / "dist").glob("*.whl")
    elif (ROOT / ".git").exists():
        source = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("not a git checkout")
    run(UV, "venv", "--python", python, "venv", cwd=tmp_path)
    pins = ROOT / "requirements/hub.txt"
    run(UV, "pip", "install", "--python", "venv", "--constraints", pins, source, cwd=tmp_path)
    return tmp_path / "venv/bin"


async def test_it_serves_and_simulates_without_home_assistant(installed, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    where = (
        "from importlib.util import find_spec;"
        "assert not find_spec('homeassistant') and not find_spec('custom_components');"
        "print(find_spec('thermal_flex_hub.core.rules').origin)"
    )
    core = await to_thread(run, installed / "python", "-c", where, cwd=tmp_path)
    assert os.path.commonpath([core, tmp_path]) == str(tmp_path)

    (tmp_path / "fleet.csv").write_text("count,on_minutes,off_minutes,power_w\n500,20,40,100\n")
    simulate = "simulate --fleet fleet.csv --duration 5m --scheme indivred --ideal --json"
    shown = await to_thread(run, installed / "thermal-flex", *simulate.split(), cwd=tmp_path)
    # R = 1 − t·(v+w)/Δ of the third of the fleet that is running.
    expected_w = (1 - 5 * (1 / 20 + 1 / 40)) * 500 * 100 / 3
    assert json.loads(shown)["delivered_mean_w"] == pytest.approx(expected_w, rel=0.02)

    async with Hub(tmp_path / "hub", command=[installed / "thermal-flex"]) as hub:
        joining = {"invite_code": await hub.invite("A home"), "protocol": 1}
        joined = await hub.call("POST", "/api/v1/homes", joining)
        assert (await hub.home("A home"))["id"] == joined["home_id"]
        for page in ("login", "static/x/main.js", "static/x/plotly.min.js"):
            async with hub.session.get(f"/dashboard/{page}") as response:
                assert response.status == 200, page
        assert await hub.stop() == 0

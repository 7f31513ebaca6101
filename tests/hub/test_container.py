"""The Dockerfile, the compose file and their manual stay in step with the hub, without Docker."""

import json
import os
import re
import socket
import subprocess
import sys
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import yaml

ROOT = Path(__file__).parents[2]
DOCKERFILE, COMPOSE_FILE, MANUAL = (
    (ROOT / name).read_text() for name in ("Dockerfile", "compose.yaml", "docs/deployment.md")
)
COMPOSE = yaml.safe_load(COMPOSE_FILE)
HUB, DATABASE = COMPOSE["services"]["hub"], COMPOSE["services"]["database"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.defpath}"


def instructions(name):
    return re.findall(rf"^{name} (.+)$", DOCKERFILE.replace("\\\n", ""), re.MULTILINE)


ENV = dict(setting.split("=", 1) for setting in instructions("ENV"))
SERVE = json.loads(instructions("CMD")[0])


@pytest.fixture(scope="module")
def flags():
    done = subprocess.run(
        [*SERVE, "--help"], env={"PATH": PATH}, capture_output=True, text=True, check=True
    )
    return set(re.findall(r"^  (--[\w-]+)", done.stdout, re.MULTILINE)) - {"--help"}


def test_every_variable_is_a_setting_of_the_hub(flags):
    names = set(re.findall(r"THERMAL_FLEX_(\w+)", DOCKERFILE + COMPOSE_FILE + MANUAL))
    assert {f"--{name.lower().replace('_', '-')}" for name in names} - flags == set()


def test_the_manual_lists_the_hubs_flags(flags):
    cells = re.findall(r"^\| (`--.+?) \|", MANUAL, re.MULTILINE)
    listed = set(re.findall(r"`(--[\w-]+)`", " ".join(cells)))
    assert listed == {flag for flag in flags if not flag.startswith("--openadr")}


def test_the_build_context_holds_what_the_wheel_is_built_from():
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    kept = {line[1:] for line in lines if line.startswith("!")}
    (pins,) = re.findall(r"--constraint (\S+)", DOCKERFILE)
    sources = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["only-include"]
    assert kept == {"pyproject.toml", "LICENSE", PROJECT["project"]["readme"], pins, *sources}
    assert all((ROOT / path).exists() for path in kept)
    (extras,) = re.findall(r'"\.\[(.+)\]"', DOCKERFILE)
    assert set(extras.split(",")) == set(PROJECT["project"]["optional-dependencies"])


def test_the_hub_is_not_root_keeps_its_data_and_is_published_only_on_loopback():
    (user,), (volume,), (port,) = map(instructions, ("USER", "VOLUME", "EXPOSE"))
    assert int(user.partition(":")[0]) > 0
    assert volume == ENV["THERMAL_FLEX_DATA_DIR"]
    assert HUB["volumes"] == [f"hub:{volume}"]
    assert (ENV["THERMAL_FLEX_HOST"], ENV["THERMAL_FLEX_PORT"]) == ("0.0.0.0", port)
    assert HUB["ports"] == [f"127.0.0.1:{port}:{port}"]
    (network,) = COMPOSE["networks"]["default"]["ipam"]["config"]
    assert HUB["environment"]["THERMAL_FLEX_TRUSTED_PROXIES"] == network["gateway"]


def test_the_hub_uses_the_database_beside_it_and_there_is_no_default_password():
    url, made = urlsplit(HUB["environment"]["THERMAL_FLEX_DATABASE"]), DATABASE["environment"]
    assert COMPOSE["services"][url.hostname] is DATABASE
    assert (url.username, url.path) == (made["POSTGRES_USER"], f"/{made['POSTGRES_DB']}")
    assert url.password is None
    assert HUB["environment"]["PGPASSWORD"] == made["POSTGRES_PASSWORD"]
    assert re.fullmatch(r"\$\{POSTGRES_PASSWORD:\?.+\}", made["POSTGRES_PASSWORD"])
    assert "ports" not in DATABASE


def test_the_command_serves_logs_no_token_and_is_healthy_only_while_it_runs(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    env = ENV | {
        "PATH": PATH,
        "THERMAL_FLEX_HOST": "127.0.0.1",
        "THERMAL_FLEX_PORT": str(port),
        "THERMAL_FLEX_DATA_DIR": str(tmp_path),
    }
    check = json.loads(instructions("HEALTHCHECK")[0].partition(" CMD ")[2])

    def is_healthy():
        return subprocess.run(check, env=env, capture_output=True, timeout=30).returncode == 0

    with subprocess.Popen(SERVE, env=env, stdout=subprocess.PIPE, text=True) as hub:
        try:
            log = ""
            for line in hub.stdout:
                log += line
                if line.startswith("Listening"):
                    break
            assert f"127.0.0.1:{port}" in log
            assert is_healthy()
        finally:
            hub.terminate()
    assert hub.returncode == 0
    assert not is_healthy()
    assert "New hub" in log
    assert "token:" not in log
    assert (tmp_path / "cli.json").is_file()

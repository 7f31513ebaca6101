"""The versions that pyproject.toml allows are the ones that the tests run on."""

import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.version import Version

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DECLARED = {
    needed.name: needed.specifier
    for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values())
    for needed in map(Requirement, group)
}


def pinned(environment, name):
    """A package's pins in an environment. There may be one for each range of Pythons."""
    lines = (ROOT / f"requirements/{environment}.txt").read_text().splitlines()
    pins = (pin for pin in map(Requirement, lines) if pin.name == name)
    return {Version(clause.version) for pin in pins for clause in pin.specifier}


def test_the_oldest_environment_holds_exactly_the_lower_bounds():
    bounds = {
        name: {Version(clause.version) for clause in allowed if clause.operator in (">=", "~=")}
        for name, allowed in DECLARED.items()
    }
    assert all(bounds.values())
    assert {name: pinned("hub-oldest", name) for name in DECLARED} == bounds, "run script/lock"


@pytest.mark.parametrize("environment", ["hub", "hub-oldest", "ha-pinned"])
def test_every_environment_that_runs_the_hub_is_within_the_bounds(environment):
    """They are installed from their pins alone, so no installer checks this."""
    for name, allowed in DECLARED.items():
        assert all(pin in allowed for pin in pinned(environment, name)), name


def test_only_a_tested_series_of_aiohttp_is_allowed():
    """The webhook client uses internals of aiohttp, which any new series may change."""
    tested = {pin.release[:2] for name in ("hub", "hub-oldest") for pin in pinned(name, "aiohttp")}
    series = [(major, minor) for major in range(10) for minor in range(100)]
    allowed = {
        (major, minor)
        for major, minor in series
        if any(f"{major}.{minor}.{patch}" in DECLARED["aiohttp"] for patch in (0, 99))
    }
    assert allowed == tested
    assert Version(version("aiohttp")).release[:2] in tested

"""The vendor table, the pinned libraries, these tests and the manual agree."""

import json
import re
from importlib.metadata import version
from pathlib import Path

import homeassistant
import pytest
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from custom_components.thermal_flex.control.actuators.vendors import VENDORS

ROOT = Path(__file__).parents[3]
COMPONENTS = Path(homeassistant.__file__).parent / "components"
INTEGRATIONS = sorted({integration for integration, _ in VENDORS})


@pytest.mark.parametrize("integration", INTEGRATIONS)
def test_its_library_is_pinned_as_in_home_assistant(integration):
    lines = (ROOT / "requirements" / "vendors.txt").read_text()
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)$", lines, re.MULTILINE))
    manifest = json.loads((COMPONENTS / integration / "manifest.json").read_text())
    (library,) = map(Requirement, manifest["requirements"])
    assert str(library.specifier) == f"=={pins[canonicalize_name(library.name)]}"
    assert version(library.name) in library.specifier


@pytest.mark.parametrize("integration", INTEGRATIONS)
def test_it_is_in_the_manuals_table(integration):
    page = (ROOT / "docs" / "devices.md").read_text()
    assert re.search(rf"^\|[^|]*`{integration}`", page, re.MULTILINE)


@pytest.mark.parametrize("integration", INTEGRATIONS)
def test_it_has_tests_with_its_own_entities(integration):
    tests = Path(__file__).with_name(f"test_{integration}.py")
    assert f"from homeassistant.components.{integration}" in tests.read_text()


@pytest.mark.parametrize("fahrenheit", [120, 125, 130, 140])
async def test_a_tank_outside_the_table_at_a_usual_us_setpoint_is_offered(world, fahrenheit):
    world.hass.config.units = US_CUSTOMARY_SYSTEM
    await world.add("water_heater", plant={"setpoint_c": (fahrenheit - 32) / 1.8})
    await world.run(60)
    assert any("reduce" in offer["directions"] for offer in world.home.offer())

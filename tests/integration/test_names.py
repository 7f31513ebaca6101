"""The names that the integration has offered go on working."""

import sys
from importlib import import_module
from pathlib import Path

import pytest

from custom_components.thermal_flex.control import DRIVERS
from custom_components.thermal_flex.core.controller import Control

PACKAGE = "custom_components.thermal_flex"
# What release 0.1.0 listed in each package's `__all__`.
RELEASED = {
    "actuators": "Actuator Goal Plug Thermostat Undo",
    "flows": "ApplianceFlow",
    "link": "HubClient HubError HubRefusedError Link NotAHubError RevokedError Transport "
    "async_delete_cloudhook",
    "safety": "KEEPER Client Driver HoldRecord Keeper",
    "sensing": "Senses async_learn current_kind learner_store",
}
for line in (Path(__file__).parents[1] / "hub/released_names.txt").read_text().splitlines():
    if line.startswith("thermal_flex_hub.core"):
        module, _, names = line.removeprefix("thermal_flex_hub.").partition(" ")
        RELEASED[module] = names


@pytest.mark.parametrize("path", RELEASED)
def test_every_released_name_imports(path):
    module = import_module(f"{PACKAGE}.{path}")
    assert [name for name in RELEASED[path].split() if not hasattr(module, name)] == []


def test_an_old_name_is_todays_object():
    assert import_module(f"{PACKAGE}.safety").KEEPER is DRIVERS
    for old, new in (("safety.journal", "control.journal"), ("link.link", "connection.hub")):
        assert import_module(f"{PACKAGE}.{old}") is import_module(f"{PACKAGE}.{new}")


def test_no_import_hook_is_left_in_home_assistant():
    assert not [finder for finder in sys.meta_path if type(finder).__module__.startswith(PACKAGE)]


async def test_an_actuator_and_a_home_answer_to_their_old_names(world):
    rig = await world.paused("plug")
    actuator = rig.appliance.driver.actuator
    assert world.home.agenda is world.home.schedule
    assert (actuator.control(), actuator.is_interrupted()) == (Control.HELD, False)
    actuator.close(world.now)
    assert actuator.undo is None
    assert actuator.has_resurfaced(world.now)
    assert actuator.undo.event_id == world.event.id

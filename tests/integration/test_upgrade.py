"""What the first release stored, in its own format, opens and is honoured."""

import json

import pytest
from homeassistant.util.unit_system import US_CUSTOMARY_SYSTEM

from custom_components.thermal_flex.control.actuators import Undo
from custom_components.thermal_flex.core.learning import to_celsius
from tests.integration.devices import Thermostat
from tests.integration.lying_devices import Programme, StalePlug


def write_first_journal(world, rig, *, hold=True, looked_released=False, **undo):
    began = world.now - 100
    undo = {
        "event_id": "old",
        "direction": "reduce",
        "kind": "heating" if rig.plant.heats else "cooling",
        "sent_at": began,
        "shown": True,
        "taken": False,
        "lingers_until": None,
        "attribute": "temperature",
        "original": 0.0,
        "moved": 0.0,
        "echo": None,
        "asked": False,
        "mode": "",
        "preset": None,
        "held_preset": None,
        "returned": False,
    } | undo
    assert Undo.from_data(undo).to_data() == undo | {"sent_at": 0.0}
    controller = {
        "version": 1,
        "served": {"old": began},
        "restart_delays_s": [],
        "disturbed_at": None,
        "released_at": None,
    }
    if hold:
        controller["hold"] = {
            "event_id": "old",
            "direction": "reduce",
            "started_at": began,
            "natural_s": 1200.0,
            "looked_released": looked_released,
        }
    record = {
        "domain": rig.device.domain,
        "entity_id": rig.device.entity_id,
        "name": "Old",
        "device_id": None,
        "controller": controller,
        "undo": undo,
        "log": {"records": [], "shifted_kwh": 1.5},
    }
    data = {"version": 1, "key": "thermal_flex.holds", "data": {rig.subentry.unique_id: record}}
    world.journal.write_text(json.dumps(data))


@pytest.mark.parametrize("shown", [None, True], ids=["honest", "stale"])
async def test_a_plug_is_switched_on(world, shown):
    rig = await world.add("plug", cls=StalePlug, stale_for_s=0)
    rig.plant.powered, rig.device.shown = False, shown
    await world.crash(meanwhile=lambda: write_first_journal(world, rig, looked_released=shown))
    assert rig.plant.powered
    assert rig.state("sensor", "energy_shifted") == "1.5"


async def test_a_thermostat_gets_its_setpoint_and_its_schedule(world):
    rig = await world.add("climate", cls=Programme)

    def pause():
        rig.device.at_the_device(lambda: rig.device.store(19))
        presets = {"preset": "none", "held_preset": "override"}
        write_first_journal(world, rig, original=21.0, moved=19.0, mode="heat", **presets)

    await world.crash(meanwhile=pause)
    assert (rig.plant.setpoint_c, rig.device.override) == (21, False)


async def test_a_tank_gets_its_setpoint(world):
    rig = await world.add("water_heater")

    def pause():
        rig.device.at_the_device(lambda: rig.device.store(53))
        presets = {"preset": "Komfort", "held_preset": "Komfort"}
        write_first_journal(world, rig, original=58.0, moved=53.0, mode="on", **presets)

    await world.crash(meanwhile=pause)
    assert rig.plant.setpoint_c == 58


async def test_a_hidden_setpoint_is_still_looked_out_for(world):
    rig = await world.add("climate", cls=Thermostat)
    await rig.command("set_hvac_mode", hvac_mode="off")
    rig.plant.setpoint_c = 19
    undo = {"original": 21.0, "moved": 19.0, "mode": "heat", "lingers_until": world.now + 3e7}
    await world.crash(meanwhile=lambda: write_first_journal(world, rig, hold=False, **undo))
    await world.run(600)
    await rig.command("set_hvac_mode", hvac_mode="heat")
    assert rig.plant.setpoint_c == 21


async def test_a_tank_that_was_set_up_earlier_keeps_its_floor(world):
    hass = world.hass
    hass.config.units = US_CUSTOMARY_SYSTEM
    rig = await world.add("water_heater", plant={"setpoint_c": to_celsius(120, "°F")})
    stored = {key: value for key, value in rig.subentry.data.items() if key != "use_own_band"}
    hass.config_entries.async_update_subentry(world.entry, rig.subentry, data=stored)
    await world.announce(lead_s=5)
    await world.run(60)
    assert rig.device.calls == []
    assert world.home.offer()[0]["directions"] == ["increase"]

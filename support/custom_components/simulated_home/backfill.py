"""Giving an appliance a past."""

from collections.abc import Iterator, Sequence
from typing import Any

from homeassistant.const import EVENT_STATE_CHANGED
from homeassistant.core import Event, HomeAssistant, State
from homeassistant.helpers.recorder import get_instance
from homeassistant.util import dt as dt_util
from homeassistant.util import slugify

from .plant import Plant

Sample = tuple[float, float | None, float | None]
"""The time, the watts (None if unavailable) and the degrees."""


async def backfill(hass: HomeAssistant, plant: Plant, samples: Sequence[Sample]) -> None:
    """Hand the recorder the states that the appliance's entities would have had."""
    recorder = get_instance(hass)
    await recorder.async_recorder_ready.wait()
    latest: dict[str, State] = {}
    for time, watts, celsius in samples:
        when = dt_util.utc_from_timestamp(time)
        for entity_id, value, attributes in _states(plant, watts, celsius):
            old = latest.get(entity_id)
            same = old if old and old.state == value else None
            if same and same.attributes == attributes:
                continue
            changed = same.last_changed if same else when
            new = latest[entity_id] = State(entity_id, value, attributes, changed, when, when)
            data = {"entity_id": entity_id, "old_state": old, "new_state": new}
            recorder.queue_task(Event(str(EVENT_STATE_CHANGED), data, time_fired_timestamp=time))
    await recorder.async_block_till_done()


def _states(
    plant: Plant, watts: float | None, celsius: float | None
) -> Iterator[tuple[str, str, dict[str, Any]]]:
    slug = slugify(plant.name)
    power = "unavailable" if watts is None else f"{watts:g}"
    yield f"sensor.{slug}_power", power, {"unit_of_measurement": "W", "device_class": "power"}
    if plant.control != "tank":
        yield f"switch.{slug}", "on" if watts or plant.control == "plug" else "off", {}
    if celsius is None:
        return
    thermometer = {"unit_of_measurement": "°C", "device_class": "temperature"}
    yield f"sensor.{slug}_temperature", f"{celsius:.2f}", thermometer
    shown = {"current_temperature": round(celsius, 1)}
    if plant.control == "tank":
        yield f"water_heater.{slug}", "electric", shown | {"temperature": plant.high_c}
    elif plant.control == "heater":
        target_c, action = (plant.low_c + plant.high_c) / 2, "heating" if watts else "idle"
        yield f"climate.{slug}", "heat", shown | {"temperature": target_c, "hvac_action": action}

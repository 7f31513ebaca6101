"""Reading the outdoor temperature from a weather entity or a sensor: now, recorded and forecast.

The weather integration is not imported. To declare it would make the releases at start-up wait.
"""

import asyncio
from collections.abc import Mapping
from datetime import datetime
from typing import Any, cast

from homeassistant.components.recorder import history
from homeassistant.const import (
    ATTR_ENTITY_ID,
    ATTR_SUPPORTED_FEATURES,
    ATTR_TEMPERATURE,
    ATTR_UNIT_OF_MEASUREMENT,
    Platform,
)
from homeassistant.core import HomeAssistant, State, split_entity_id
from homeassistant.helpers.recorder import get_instance
from homeassistant.util import dt as dt_util

from ..clock import get_clock
from ..core.learning import to_celsius
from ..core.model import HOUR_S
from ..tracked import is_known
from . import history as own_history

# The learner keeps a reading for each quarter of an hour, so closer ones only take up memory.
SPACING_S = 300.0
# An outdoor sensor seldom reports more than once a minute, so this is a few hundred rows.
CHUNK_S = 6 * HOUR_S
# A weather service that has not answered by then is asked again at the next turn.
FORECAST_TIMEOUT_S = 60.0
# The value of `WeatherEntityFeature.FORECAST_HOURLY`.
_FORECAST_HOURLY = 2

type Point = tuple[float, float]
"""A time on the steady clock, and °C."""


def outdoor_c(hass: HomeAssistant, state: State | None) -> float | None:
    """Return the temperature in a live or recorded state, if it has one."""
    if state is None:
        return None
    if _is_weather(state):
        # Its state is the condition, which may be unknown beside a good temperature.
        return to_celsius(state.attributes.get(ATTR_TEMPERATURE), _unit(hass, state))
    return to_celsius(state.state, _unit(hass, state)) if is_known(state) else None


def has_hourly_forecast(state: State) -> bool:
    """Say whether an entity can be asked for one."""
    features = state.attributes.get(ATTR_SUPPORTED_FEATURES)
    return _is_weather(state) and isinstance(features, int) and bool(features & _FORECAST_HOURLY)


def add_thinned(points: list[Point], time: float, celsius: float) -> None:
    """Append a reading, in place of the last one if they are close."""
    if points and points[-1][0] // SPACING_S == time // SPACING_S:
        points.pop()
    points.append((time, celsius))


async def async_recorded(hass: HomeAssistant, entity_id: str, since: float | None) -> list[Point]:
    """Return the recorded temperatures after `since`, or as far back as any history is read."""
    if "recorder" not in hass.config.components:
        return []
    clock, points = get_clock(hass), list[Point]()
    now, ahead_s = clock.now(), clock.wall_ahead_s

    def read(start: float, end: float) -> None:
        found = history.get_significant_states(
            hass,
            # Both ends are exclusive, so the chunks overlap a little.
            dt_util.utc_from_timestamp(start + ahead_s - 0.001),
            dt_util.utc_from_timestamp(end + ahead_s),
            [entity_id],
            # The last state from before may be weeks old, and would pass for a reading.
            include_start_time_state=False,
            significant_changes_only=False,
        )
        for state in cast(list[State], found.get(entity_id, ())):
            if (celsius := outdoor_c(hass, state)) is not None:
                add_thinned(points, state.last_updated_timestamp - ahead_s, celsius)

    start = max(now - own_history.HISTORY_S, since or 0.0)
    while start < now:
        end = min(start + CHUNK_S, now)
        await get_instance(hass).async_add_executor_job(read, start, end)
        start = end
    return points


async def async_forecast(hass: HomeAssistant, state: State) -> list[Point]:
    """Return a weather entity's hourly forecast. This raises whatever its integration does."""
    async with asyncio.timeout(FORECAST_TIMEOUT_S):
        response: Any = await hass.services.async_call(
            Platform.WEATHER,
            "get_forecasts",
            {ATTR_ENTITY_ID: state.entity_id, "type": "hourly"},
            blocking=True,
            return_response=True,
        )
    unit, ahead_s = _unit(hass, state), get_clock(hass).wall_ahead_s
    return [
        (time - ahead_s, celsius)
        for hour in response[state.entity_id]["forecast"]
        if (time := _timestamp(hour)) is not None
        and (celsius := to_celsius(hour.get(ATTR_TEMPERATURE), unit)) is not None
    ]


def _is_weather(state: State) -> bool:
    """A recorded state has no `domain`."""
    return split_entity_id(state.entity_id)[0] == Platform.WEATHER


def _unit(hass: HomeAssistant, state: State) -> str:
    """The owner can give either kind of entity a unit that is not Home Assistant's own."""
    key = "temperature_unit" if _is_weather(state) else ATTR_UNIT_OF_MEASUREMENT
    return str(state.attributes.get(key) or hass.config.units.temperature_unit)


def _timestamp(hour: Mapping[str, Any]) -> float | None:
    """Most integrations give a time as text, and some as a `datetime`."""
    try:
        return dt_util.as_utc(datetime.fromisoformat(str(hour.get("datetime")))).timestamp()
    except ValueError:
        return None

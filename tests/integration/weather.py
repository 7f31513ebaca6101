"""A weather service behind Home Assistant's own weather class."""

import asyncio
from datetime import timedelta

from homeassistant.components.weather import WeatherEntity, WeatherEntityFeature
from homeassistant.util import dt as dt_util

from tests.integration.platforms import add_entity


class Weather(WeatherEntity):
    """Forecasts five degrees more for each of three hours. `fault` is None, "raise" or "hang"."""

    domain = "weather"
    fault = None
    asked = 0
    _attr_should_poll = False
    _attr_condition = "sunny"
    _attr_native_temperature = 10.0
    _attr_native_temperature_unit = "°C"
    _attr_supported_features = WeatherEntityFeature.FORECAST_HOURLY

    def show(self, **attributes):
        for name, value in attributes.items():
            setattr(self, f"_attr_{name}", value)
        if self.hass is not None:
            self.async_write_ha_state()

    async def async_forecast_hourly(self):
        self.asked += 1
        if self.fault == "raise":
            raise OSError("https://weather.invalid/?lat=59.91")
        if self.fault == "hang":
            await asyncio.Event().wait()
        hours = [
            {
                "datetime": (dt_util.now() + timedelta(hours=hour)).isoformat(),
                "native_temperature": self.native_temperature + 5 * hour,
            }
            for hour in (1, 2, 3)
        ]
        return [*hours, {"datetime": "soon", "native_temperature": 1}, {"datetime": dt_util.now()}]


async def add_weather(hass, name="Oslo", **attributes):
    weather = Weather()
    weather.show(name=name, unique_id=name, **attributes)
    await add_entity(hass, weather)
    return weather


def outdoor_points(rig):
    """Return the (time, °C) that the appliance's learner has."""
    return [point[:2] for point in rig.appliance.monitor.learner._records.outdoor.points()]


def outdoor_forecast(rig):
    return rig.appliance.monitor.learner._records.outdoor.forecast

"""Simulated appliances behind Home Assistant's own switch, climate and water_heater classes."""

import asyncio
from dataclasses import dataclass

from homeassistant.components.climate import ClimateEntity, ClimateEntityFeature, HVACMode
from homeassistant.components.switch import SwitchEntity
from homeassistant.components.water_heater import WaterHeaterEntity, WaterHeaterEntityFeature
from homeassistant.exceptions import HomeAssistantError
from homeassistant.util.unit_conversion import TemperatureConverter

ON_S, OFF_S = 1200, 2400
DRAW_HOURS, DRAW_S, DRAW_K = (7, 16, 22), 600, 5.0


@dataclass
class Plant:
    """Keeps `setpoint_c` ± `half_band_c` by running for ON_S and resting for OFF_S."""

    heats: bool
    setpoint_c: float
    half_band_c: float
    watts: float
    temperature_c: float = 0.0
    powered: bool = True
    broken: bool = False
    restart_delay_s: float = 0.0
    calling: bool = False
    waiting_s: float = 0.0
    off_s: float = OFF_S
    past_cycles: int = 12
    """For how long it has been watched, in usual cycles of an hour."""

    def __post_init__(self):
        self.temperature_c = self.setpoint_c

    @property
    def running(self):
        return self.calling and self.powered and not self.broken and self.waiting_s <= 0

    def advance(self, seconds):
        sign = 1 if self.heats else -1
        per_s = 2 * self.half_band_c * (1 / ON_S if self.running else -1 / self.off_s)
        self.temperature_c += sign * per_s * seconds
        self.waiting_s = self.waiting_s - seconds if self.powered else self.restart_delay_s
        surplus_c = sign * (self.temperature_c - self.setpoint_c)
        if abs(surplus_c) >= self.half_band_c - 1e-6:
            self.calling = surplus_c < 0


@dataclass
class DrawnPlant(Plant):
    """A tank that loses little while it stands, and is drawn on three times a day."""

    off_s: float = 12 * 3600
    past_cycles: int = 5 * 24
    time: float = 0.0

    def advance(self, seconds):
        day_s = self.time % 86400
        if any(0 <= day_s - 3600 * hour < DRAW_S for hour in DRAW_HOURS):
            self.temperature_c -= DRAW_K * seconds / DRAW_S
        self.time += seconds
        super().advance(seconds)


class Faulty:
    """`fault` is None, "raise", "hang" or "ignore". Commands land in order, `delay_s` late."""

    _attr_should_poll = False
    fault = None
    delay_s = 0.0

    def __init__(self, plant, name):
        self.plant, self.calls = plant, []
        self._attr_name, self._attr_unique_id = name, name.lower()

    def set_available(self, available):
        self._attr_available = available
        self.async_write_ha_state()

    def at_the_device(self, change):
        """Do what a person at the device does: no service call, and no author."""
        self._context = None
        change()
        self.plant.advance(0)
        self.async_write_ha_state()

    async def _command(self, call, change):
        self.calls.append(call)
        if self.fault == "raise":
            raise HomeAssistantError("quota exceeded")
        if self.fault == "hang":
            await asyncio.Event().wait()
        if self.fault == "ignore":
            return
        if self.delay_s:
            self.hass.loop.call_later(
                self.delay_s + len(self.calls) / 1e6, self.at_the_device, change
            )
            return
        change()
        self.plant.advance(0)
        self.async_write_ha_state()


class Plug(Faulty, SwitchEntity):
    domain = "switch"

    @property
    def is_on(self):
        return self.plant.powered

    @property
    def is_held(self):
        return not self.plant.powered

    async def async_turn_on(self, **kwargs):
        await self._command("on", lambda: setattr(self.plant, "powered", True))

    async def async_turn_off(self, **kwargs):
        await self._command("off", lambda: setattr(self.plant, "powered", False))


class Setpoint(Faulty):
    """A thermostat that works in `unit` and rounds what it is sent to `grid`."""

    unit = "°C"
    grid = 0.1
    _attr_precision = 0.1

    def __init__(self, plant, name):
        super().__init__(plant, name)
        self.usual_c = plant.setpoint_c

    @property
    def is_held(self):
        return abs(self.plant.setpoint_c - self.usual_c) > 1e-9

    @property
    def temperature_unit(self):
        return self.unit

    @property
    def current_temperature(self):
        return self._native(self.plant.temperature_c)

    @property
    def target_temperature(self):
        return self._native(self.plant.setpoint_c)

    def _native(self, celsius):
        return TemperatureConverter.convert(celsius, "°C", self.unit)

    def store(self, native):
        rounded = round(round(native / self.grid) * self.grid, 6)
        self.plant.setpoint_c = TemperatureConverter.convert(rounded, self.unit, "°C")

    async def async_set_temperature(self, **kwargs):
        await self._command(kwargs["temperature"], lambda: self.store(kwargs["temperature"]))


class Thermostat(Setpoint, ClimateEntity):
    """Like many, it cannot be turned off by `turn_off`."""

    domain = "climate"
    _attr_supported_features = ClimateEntityFeature.TARGET_TEMPERATURE
    action = None

    def __init__(self, plant, name):
        super().__init__(plant, name)
        self._attr_hvac_modes = [HVACMode.OFF, HVACMode.HEAT, HVACMode.COOL, HVACMode.AUTO]
        self._attr_hvac_mode = HVACMode.HEAT if plant.heats else HVACMode.COOL

    @property
    def hvac_action(self):
        working = "heating" if self.plant.heats else "cooling"
        return self.action or (working if self.plant.running else "idle")

    async def async_set_hvac_mode(self, hvac_mode):
        self._attr_hvac_mode = hvac_mode
        self.plant.powered = hvac_mode != HVACMode.OFF
        self.async_write_ha_state()


class Tank(Setpoint, WaterHeaterEntity):
    domain = "water_heater"
    _attr_supported_features = (
        WaterHeaterEntityFeature.TARGET_TEMPERATURE | WaterHeaterEntityFeature.OPERATION_MODE
    )
    _attr_current_operation = "Komfort"

    def __init__(self, plant, name):
        super().__init__(plant, name)
        self._attr_operation_list = ["off", "Komfort", "Manuell", "Legionellenschutz"]
        self._attr_min_temp, self._attr_max_temp = (35, 75) if plant.heats else (1, 9)

    async def async_set_operation_mode(self, operation_mode):
        self._attr_current_operation = operation_mode
        self.plant.powered = operation_mode != "off"
        self.async_write_ha_state()

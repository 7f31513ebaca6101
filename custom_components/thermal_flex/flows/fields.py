"""Form fields and quantities, as the owner reads them."""

from homeassistant.core import HomeAssistant
from homeassistant.helpers.selector import NumberSelector, NumberSelectorConfig, NumberSelectorMode

from ..core.learning import from_celsius, rate_from_celsius
from ..core.model import HOUR_S, MINUTE_S
from ..texts import text

CONF_MAX_PAUSE = "max_pause_minutes"


def number_box(low: float, high: float, step: float, unit: str | None = None) -> NumberSelector:
    """Return a box to type a number in."""
    config = NumberSelectorConfig(min=low, max=high, step=step, mode=NumberSelectorMode.BOX)
    if unit is not None:
        config["unit_of_measurement"] = unit
    return NumberSelector(config)


def degrees(hass: HomeAssistant, celsius: float) -> str:
    """Write a temperature in the home's unit."""
    unit = hass.config.units.temperature_unit
    return f"{round(from_celsius(celsius, unit), 1):g} {unit}"


def difference(hass: HomeAssistant, kelvin: float) -> str:
    """Write a difference of temperatures in the home's unit."""
    unit = hass.config.units.temperature_unit
    return f"{round(rate_from_celsius(kelvin, unit), 1):g} {unit}"


def duration(hass: HomeAssistant, seconds: float) -> str:
    """Write a length of time, in hours if it is several whole ones."""
    if seconds > HOUR_S and not seconds % HOUR_S:
        return text(hass, "common.hours", hours=round(seconds / HOUR_S))
    return text(hass, "common.minutes", minutes=f"{seconds / MINUTE_S:g}")

"""Service actions: skipping, releasing, relearning and test pauses."""

from datetime import timedelta

import probatio
from homeassistant.const import ATTR_DEVICE_ID
from homeassistant.core import HomeAssistant, ServiceCall, callback
from homeassistant.exceptions import ServiceValidationError
from homeassistant.helpers import config_validation as cv

from .const import DOMAIN
from .runtime.appliance import Appliance
from .runtime.home import Home
from .texts import text

LONGEST_TEST = timedelta(minutes=15)

_DEVICES = probatio.All(cv.ensure_list, [cv.string])
_APPLIANCES = probatio.Schema({probatio.Optional(ATTR_DEVICE_ID): _DEVICES})
_RELEARN = _APPLIANCES.extend({probatio.Optional("use_history", default=True): cv.boolean})
_TEST_PAUSE = probatio.Schema(
    {
        probatio.Required(ATTR_DEVICE_ID): probatio.All(_DEVICES, probatio.Length(min=1)),
        probatio.Optional("duration", default={"minutes": 5}): cv.time_period,
    }
)


@callback
def async_setup_services(hass: HomeAssistant) -> None:
    """Register the actions."""
    hass.services.async_register(DOMAIN, "skip_next_event", _skip_next_event, _APPLIANCES)
    hass.services.async_register(DOMAIN, "release_all", _release_all, _APPLIANCES)
    hass.services.async_register(DOMAIN, "relearn", _relearn, _RELEARN)
    hass.services.async_register(DOMAIN, "test_pause", _test_pause, _TEST_PAUSE)


def _invalid(key: str, **placeholders: str) -> ServiceValidationError:
    return ServiceValidationError(
        translation_domain=DOMAIN, translation_key=key, translation_placeholders=placeholders
    )


def _appliances(call: ServiceCall) -> list[Appliance]:
    """Return the appliances named, or all of them if none is, or if the home's device is."""
    if not (entries := call.hass.config_entries.async_loaded_entries(DOMAIN)):
        raise _invalid("not_loaded")
    home: Home = entries[0].runtime_data
    by_device = {appliance.driver.device_id: appliance for appliance in home.appliances.values()}
    wanted = call.data.get(ATTR_DEVICE_ID) or [home.device_id]
    if unknown := [each for each in wanted if each not in by_device and each != home.device_id]:
        raise _invalid("not_an_appliance", device_id=unknown[0])
    return [a for device_id, a in by_device.items() if {device_id, home.device_id} & set(wanted)]


@callback
def _skip_next_event(call: ServiceCall) -> None:
    for appliance in _appliances(call):
        appliance.home.schedule.skip_next(appliance.id)
        appliance.home.appliance_changed(appliance)


@callback
def _release_all(call: ServiceCall) -> None:
    for appliance in _appliances(call):
        appliance.resume()


@callback
def _relearn(call: ServiceCall) -> None:
    for appliance in _appliances(call):
        appliance.monitor.relearn(use_history=call.data["use_history"])


@callback
def _test_pause(call: ServiceCall) -> None:
    duration: timedelta = call.data["duration"]
    if not timedelta(0) < duration <= LONGEST_TEST:
        raise _invalid("test_duration", minutes=str(LONGEST_TEST // timedelta(minutes=1)))
    outcomes = [(each, each.test_pause(duration.total_seconds())) for each in _appliances(call)]
    for appliance, obstacle in outcomes:
        if obstacle is not None:
            reason = text(call.hass, f"entity.sensor.obstacle.state.{obstacle}")
            raise _invalid("cannot_pause", name=appliance.subentry.title, reason=reason)

"""Triggers for the automation editor, one for each type of bus event."""

from collections.abc import Mapping
from typing import Any, cast, override

import probatio
from homeassistant.const import ATTR_DEVICE_ID, CONF_OPTIONS
from homeassistant.core import CALLBACK_TYPE, Event, HomeAssistant, callback
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.trigger import (
    Trigger,
    TriggerActionRunner,
    TriggerConfig,
    TriggerNotTriggeredReporter,
)
from homeassistant.helpers.typing import ConfigType

from .const import BUS_EVENT, Activity
from .core.model import Direction

_DIRECTION = "direction"
_INCLUDE_OBSERVED = "include_observed"


def _schema(options: dict[Any, Any]) -> probatio.Schema:
    return probatio.Schema({probatio.Optional(CONF_OPTIONS, default=dict): options})


class _EventTrigger(Trigger):
    """Hands the bus event to the automation as `trigger.event`."""

    _schema = _schema({probatio.Optional(_DIRECTION): probatio.In([d.value for d in Direction])})

    def __init__(self, hass: HomeAssistant, config: TriggerConfig) -> None:
        super().__init__(hass, config)
        self._activity = config.key.rpartition(".")[2]
        self._options = config.options or {}

    @classmethod
    @override
    async def async_validate_config(cls, hass: HomeAssistant, config: ConfigType) -> ConfigType:
        return cast(ConfigType, cls._schema(config))

    @override
    async def async_attach_runner(
        self,
        run_action: TriggerActionRunner,
        did_not_trigger: TriggerNotTriggeredReporter | None = None,
    ) -> CALLBACK_TYPE:
        @callback
        def fire(event: Event) -> None:
            description = f"Thermal Flex: {self._activity.replace('_', ' ')}"
            run_action({"event": event}, description, event.context)

        return self._hass.bus.async_listen(BUS_EVENT, fire, self._matches)

    @callback
    def _matches(self, data: Mapping[str, Any]) -> bool:
        options, devices = self._options, self._options.get(ATTR_DEVICE_ID)
        return (
            data["type"] == self._activity
            and options.get(_DIRECTION) in (None, data.get(_DIRECTION))
            and (not devices or data.get(ATTR_DEVICE_ID) in devices)
            and (options.get(_INCLUDE_OBSERVED) or not data.get("observe_only"))
        )


class _ApplianceTrigger(_EventTrigger):
    _schema = _schema(
        {
            probatio.Optional(ATTR_DEVICE_ID): probatio.All(cv.ensure_list, [cv.string]),
            probatio.Optional(_INCLUDE_OBSERVED): cv.boolean,
        }
    )


async def async_get_triggers(hass: HomeAssistant) -> dict[str, type[Trigger]]:
    """Return the triggers."""
    return {
        activity.value: _ApplianceTrigger if activity.startswith("appliance") else _EventTrigger
        for activity in Activity
    }

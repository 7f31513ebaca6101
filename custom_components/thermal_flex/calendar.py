"""The calendar of past and coming events."""

from datetime import datetime
from typing import override

from homeassistant.components.calendar import (
    CalendarEntity,
    CalendarEntityDescription,
    CalendarEvent,
)
from homeassistant.core import HomeAssistant
from homeassistant.helpers.entity_platform import AddConfigEntryEntitiesCallback
from homeassistant.util import dt as dt_util

from .core.messages import Broadcast
from .entity import HomeEntity
from .runtime.home import ThermalFlexConfigEntry
from .texts import text

PARALLEL_UPDATES = 0
EVENTS = CalendarEntityDescription(key="events")


async def async_setup_entry(
    hass: HomeAssistant,
    entry: ThermalFlexConfigEntry,
    async_add_entities: AddConfigEntryEntitiesCallback,
) -> None:
    """Add the calendar."""
    async_add_entities([EventCalendar(entry.runtime_data, EVENTS)])


class EventCalendar(HomeEntity, CalendarEntity):
    """Leaves out events that were cancelled before they began."""

    @property
    @override
    def event(self) -> CalendarEvent | None:
        event = self.home.schedule.current or self.home.schedule.upcoming
        return None if event is None else self._describe(event)

    @override
    async def async_get_events(
        self, hass: HomeAssistant, start_date: datetime, end_date: datetime
    ) -> list[CalendarEvent]:
        schedule = self.home.schedule
        events = schedule.past | {
            event.id: event for event in schedule.inbox if not event.cancelled
        }
        return [
            self._describe(event)
            for event in sorted(events.values(), key=lambda event: event.start)
            if event.start < end_date.timestamp() and event.end > start_date.timestamp()
        ]

    def _describe(self, event: Broadcast) -> CalendarEvent:
        key = "common.calendar_cancelled" if event.cancelled else "common.calendar_description"
        return CalendarEvent(
            uid=event.id,
            start=dt_util.as_local(dt_util.utc_from_timestamp(event.start)),
            end=dt_util.as_local(dt_util.utc_from_timestamp(event.end)),
            summary=text(self.hass, f"common.calendar_{event.direction}"),
            description=text(self.hass, key, hub=self.home.entry.title),
        )

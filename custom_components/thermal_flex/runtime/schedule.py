"""The event schedule: what the hub has announced, and the owner's exceptions to it."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from homeassistant.core import HomeAssistant, callback
from homeassistant.helpers.storage import Store

from ..clock import get_clock, iso
from ..const import BUS_EVENT, DOMAIN, LOGGER, Activity
from ..core.controller.signals import TICK_S
from ..core.messages import Ack, AckStatus, Broadcast, Inbox, MessageError
from ..core.model import DAY_S

MAX_PAST_EVENTS = 200
# With no event announced, a skip waits this long for one. The hub is offered nothing meanwhile.
OPEN_SKIP_S = DAY_S


def schedule_store(hass: HomeAssistant, entry_id: str) -> Store[dict[str, Any]]:
    """Return the file that holds a home's events."""
    return Store(hass, 1, f"{DOMAIN}.events.{entry_id}", private=True, atomic_writes=True)


@dataclass(slots=True)
class EventProgress:
    """What has happened at home about one event."""

    told: list[str] = field(default_factory=list)
    """The activities that have been fired, so that none is fired twice."""
    declined: list[str] = field(default_factory=list)
    """The appliances that the owner has taken out of it."""
    taking_part: bool = False


class Skip(NamedTuple):
    """An appliance is not offered until then."""

    until: float
    awaits_event: bool = False


class EventSchedule:
    """Times are on the hub's clock, which is `hub_ahead_s` ahead of the steady one."""

    def __init__(self, hass: HomeAssistant, entry_id: str) -> None:
        self._hass = hass
        self._clock = get_clock(hass)
        self._store = schedule_store(hass, entry_id)
        self._progress: dict[str, EventProgress] = {}
        self._skips: dict[str, Skip] = {}
        self.inbox = Inbox()
        self.past: dict[str, Broadcast] = {}
        """Events that have begun, for the calendar. The inbox forgets them after a day."""
        self.hub_ahead_s = self._clock.wall_ahead_s

    async def async_load(self) -> None:
        """Take up what was saved."""
        if (data := await self._store.async_load()) is None:
            return
        try:
            self.inbox = Inbox(map(Broadcast.from_wire, data["events"]))
            self.past = {event["id"]: Broadcast.from_wire(event) for event in data["past"]}
        except MessageError as err:
            LOGGER.warning("Cannot read the saved events, so they are left out: %s", err)
        self._progress = {
            event_id: EventProgress(saved["told"], saved["declined"], saved["taking_part"])
            for event_id, saved in data["progress"].items()
        }
        self._skips = {key: Skip(*skip) for key, skip in data["skips"].items()}
        self.hub_ahead_s = self._clock.wall_ahead_s + data["hub_ahead_of_wall_s"]

    async def async_save(self) -> None:
        """Write now."""
        await self._store.async_save(self._to_data())

    @callback
    def save_soon(self) -> None:
        """Write in the background."""
        self._store.async_delay_save(self._to_data)

    def now(self) -> float:
        """Return the time on the hub's clock, rounded up as the controller rounds its wake-ups."""
        return self._clock.now() + self.hub_ahead_s + TICK_S

    @property
    def current(self) -> Broadcast | None:
        """The event that is under way."""
        now = self.now()
        return next((e for e in self.inbox if not e.cancelled and e.start <= now < e.end), None)

    @property
    def is_acting(self) -> bool:
        """Whether an event or its pre-heating is under way."""
        now = self.now()
        return any(not e.cancelled and e.begins <= now < e.end for e in self.inbox)

    @property
    def upcoming(self) -> Broadcast | None:
        """The next event to begin."""
        now = self.now()
        return next((e for e in self.inbox if not e.cancelled and now < e.start), None)

    def progress(self, event_id: str) -> EventProgress:
        """Return what has happened about an event."""
        return self._progress.setdefault(event_id, EventProgress())

    def receive(self, event: Broadcast) -> Ack:
        """Take a verified broadcast."""
        is_new = self.inbox.get(event.id) is None
        ack = self.inbox.receive(event, self.now())
        if ack.status is AckStatus.ACCEPTED and is_new and not event.cancelled:
            for appliance_id, skip in self._skips.items():
                if event.start < skip.until:
                    self._decline(appliance_id, event)
                if event.start < skip.until and skip.awaits_event:
                    self._skip(appliance_id, event)
        return ack

    def not_before(self, appliance_id: str) -> float:
        """Say when an appliance is free again after a skip."""
        return self._skips.get(appliance_id, Skip(0.0)).until

    def skip_next(self, appliance_id: str) -> None:
        """Keep an appliance out of the next event."""
        if (event := self.upcoming) is None:
            self._skips[appliance_id] = Skip(self.now() + OPEN_SKIP_S, awaits_event=True)
        else:
            self._skip(appliance_id, event)
        self.save_soon()

    def unskip(self, appliance_id: str) -> None:
        """Take a skip back."""
        self._skips.pop(appliance_id, None)
        for event in self.inbox:
            declined = self.progress(event.id).declined
            if event.start > self.now() and appliance_id in declined:
                declined.remove(appliance_id)
        self.save_soon()

    def decline_current(self, appliance_id: str, acted_in: Collection[str] = ()) -> None:
        """Keep an appliance out of the events that have begun, or that it has pre-heated for."""
        for event in self.inbox:
            if event.start <= self.now() or event.id in acted_in:
                self._decline(appliance_id, event)

    def announce(self, is_taking_part: Callable[[Broadcast], bool]) -> None:
        """Fire the bus events that have fallen due."""
        for event in list(self.inbox):
            progress = self.progress(event.id)
            for activity in self._due(event, progress.told):
                progress.told.append(activity.value)
                if activity in (Activity.EVENT_ANNOUNCED, Activity.EVENT_STARTED):
                    progress.taking_part = is_taking_part(event)
                if Activity.EVENT_STARTED in progress.told:
                    self._remember(event)
                self.save_soon()
                self._fire(activity, event, progress.taking_part)

    def next_change(self) -> float | None:
        """Say when an event next begins or ends."""
        now = self.now()
        times = (at for e in self.inbox if not e.cancelled for at in (e.start, e.end) if at > now)
        return min(times, default=None)

    def _skip(self, appliance_id: str, event: Broadcast) -> None:
        self._skips[appliance_id] = Skip(event.start + 1)
        self._decline(appliance_id, event)

    def _decline(self, appliance_id: str, event: Broadcast) -> None:
        if appliance_id not in (declined := self.progress(event.id).declined):
            declined.append(appliance_id)
            self.save_soon()

    def _due(self, event: Broadcast, told: list[str]) -> list[Activity]:
        now, started = self.now(), Activity.EVENT_STARTED in told
        if event.cancelled:
            heard_of = Activity.EVENT_ANNOUNCED in told and Activity.EVENT_ENDED not in told
            due = {Activity.EVENT_CANCELLED: heard_of, Activity.EVENT_ENDED: started}
        else:
            due = {
                Activity.EVENT_ANNOUNCED: now < event.end,
                Activity.EVENT_STARTED: event.start <= now < event.end,
                Activity.EVENT_ENDED: started and now >= event.end,
            }
        return [activity for activity, is_due in due.items() if is_due and activity not in told]

    def _remember(self, event: Broadcast) -> None:
        lasted_s = max(1.0, self.now() - event.start) if event.cancelled else event.duration_s
        self.past[event.id] = replace(
            event, duration_s=min(lasted_s, event.duration_s), parameters={}, excludes=()
        )
        self.past = dict(list(self.past.items())[-MAX_PAST_EVENTS:])

    def _fire(self, activity: Activity, event: Broadcast, taking_part: bool) -> None:
        self._hass.bus.async_fire(
            BUS_EVENT,
            {
                "type": activity.value,
                "event_id": event.id,
                "direction": event.direction.value,
                "start": iso(event.start),
                "end": iso(event.end),
                "duration_s": event.duration_s,
                "lead_s": event.lead_s,
                "scheme": event.scheme.value,
                "taking_part": taking_part,
                "cancelled": event.cancelled,
            },
        )

    def _to_data(self) -> dict[str, Any]:
        self._progress = {key: p for key, p in self._progress.items() if self.inbox.get(key)}
        return {
            "events": [event.to_wire() for event in self.inbox],
            "past": [event.to_wire() for event in self.past.values()],
            "progress": {
                key: {"told": p.told[:], "declined": p.declined[:], "taking_part": p.taking_part}
                for key, p in self._progress.items()
            },
            "skips": {key: list(skip) for key, skip in self._skips.items()},
            # The steady clock is set anew at each start.
            "hub_ahead_of_wall_s": self.hub_ahead_s - self._clock.wall_ahead_s,
        }

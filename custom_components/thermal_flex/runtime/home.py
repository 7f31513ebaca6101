"""The home: a config entry's appliances, events and connection to the hub."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from homeassistant.config_entries import ConfigEntry
from homeassistant.const import CONF_TOKEN, CONF_URL
from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers.start import async_at_started

from ..clock import Alarm, get_clock
from ..connection import HubConnection
from ..const import DOMAIN, LOGGER, NAME, SUBENTRY_APPLIANCE
from ..control import DRIVERS
from ..core.controller import Control, Order, ReleaseReason
from ..core.messages import Ack, AckStatus, Broadcast, MessageError
from ..core.schemes import order_for
from ..settings import ApplianceConfig
from .appliance import Appliance
from .reports import Reports
from .schedule import EventSchedule

type ThermalFlexConfigEntry = ConfigEntry[Home]


class Home:
    """A config entry's runtime data."""

    def __init__(self, hass: HomeAssistant, entry: ThermalFlexConfigEntry) -> None:
        self.hass = hass
        self.entry = entry
        self.clock = get_clock(hass)
        self.schedule = EventSchedule(hass, entry.entry_id)
        self.reports = Reports(hass, entry.entry_id, self.schedule.now)
        self.connection = HubConnection(self)
        self.appliances: dict[str, Appliance] = {}
        """By subentry id."""
        self.on_new_appliance: list[Callable[[Appliance], None]] = []
        self.device_id = (
            dr.async_get(hass)
            .async_get_or_create(
                config_entry_id=entry.entry_id,
                identifiers={(DOMAIN, entry.entry_id)},
                entry_type=dr.DeviceEntryType.SERVICE,
                name=NAME,
                manufacturer=NAME,
                model=entry.title,
            )
            .id
        )
        self._account = (entry.data[CONF_URL], entry.data[CONF_TOKEN])
        self._alarm = Alarm(self.clock, self._advance)
        self._listeners: list[Callable[[], None]] = []
        self._syncing = asyncio.Lock()
        self._announcing = self._stopped = False

    async def async_start(self) -> None:
        """Start. Nothing here waits for the hub or the recorder."""
        await self.schedule.async_load()
        await self.reports.async_load()
        self._add_appliances()
        self.connection.start()
        self.entry.async_on_unload(async_at_started(self.hass, self._begin_announcing))

    async def async_stop(self) -> None:
        """Release everything, then leave the hub alone and save."""
        async with self._syncing:
            self._stopped = True
            self._alarm.set(None)
            await asyncio.gather(*map(self._async_stop_appliance, self.appliances.values()))
            await self.connection.async_stop()
            await self.schedule.async_save()
            await self.reports.async_save()

    async def async_sync(self) -> None:
        """Follow a change to the entry, disturbing no appliance that it does not concern."""
        async with self._syncing:
            if self._stopped:
                return
            needs_reload = self._account != (self.entry.data[CONF_URL], self.entry.data[CONF_TOKEN])
            for subentry_id, appliance in list(self.appliances.items()):
                if (subentry := self.entry.subentries.get(subentry_id)) is None:
                    del self.appliances[subentry_id]
                    await self._async_stop_appliance(appliance)
                    await appliance.monitor.async_erase()
                    self.schedule.unskip(appliance.id)
                elif (config := ApplianceConfig.from_data(subentry.data)).entities != (
                    appliance.config.entities
                ):
                    needs_reload = True
                else:
                    appliance.reconfigure(config)
            if needs_reload:
                self.hass.config_entries.async_schedule_reload(self.entry.entry_id)
            else:
                self._add_appliances()
                self.connection.offer_changed()

    @callback
    def listen(self, listener: Callable[[], None]) -> CALLBACK_TYPE:
        """Call back when the events or the connection may have changed."""
        self._listeners.append(listener)
        return lambda: self._listeners.remove(listener)

    @callback
    def notify(self) -> None:
        """Tell the home's entities to look again."""
        for listener in self._listeners:
            listener()

    def offer(self) -> list[dict[str, Any]]:
        """Return the profiles that the hub may count on."""
        offers = (appliance.offer for appliance in self.appliances.values())
        return [offer.to_wire() for offer in offers if offer is not None]

    async def async_receive(self, event: Broadcast) -> Ack:
        """Act on a verified broadcast, or raise `MessageError`. The answer follows the saving."""
        for appliance in self.appliances.values():
            self._order(appliance, event)
        ack = self.schedule.receive(event)
        if ack.status is AckStatus.ACCEPTED:
            self.reports.revise(event)
            self._open_recordings(event)
            self.reschedule()
            await self.schedule.async_save()
        return ack

    @property
    def hub_ahead_s(self) -> float:
        """How far the hub's clock is ahead of the steady one."""
        return self.schedule.hub_ahead_s

    @callback
    def set_hub_ahead(self, hub_ahead_s: float) -> None:
        """Take a new reading of the hub's clock."""
        self.schedule.hub_ahead_s = hub_ahead_s
        self.schedule.save_soon()
        self.reschedule()

    @callback
    def reschedule(self) -> None:
        """Give every appliance its orders afresh."""
        self._advance()
        for appliance in list(self.appliances.values()):
            self._schedule(appliance)
        self.connection.offer_changed()

    @callback
    def appliance_changed(self, appliance: Appliance) -> None:
        """Follow a change to what an appliance can do."""
        self._schedule(appliance)
        self.reports.note_holds(
            appliance.id, appliance.driver.log.records, self.schedule.hub_ahead_s
        )
        # A relay that flaps is not news. If it stays away, the next heartbeat withdraws it.
        if appliance.driver.seen.control is not Control.UNAVAILABLE:
            self.connection.offer_changed()

    def _add_appliances(self) -> None:
        for subentry_id, subentry in self.entry.subentries.items():
            if subentry.subentry_type == SUBENTRY_APPLIANCE and subentry_id not in self.appliances:
                self.appliances[subentry_id] = appliance = Appliance(self, subentry)
                appliance.start()
                for listener in self.on_new_appliance:
                    listener(appliance)
        self.hass.data[DRIVERS].retain(
            [a.config.entities.control for a in self.appliances.values()]
        )

    async def _async_stop_appliance(self, appliance: Appliance) -> None:
        # The controller outlives the appliance, and would not hear of a cancellation meanwhile.
        appliance.controller.resume(self.clock.now(), ReleaseReason.SHUTDOWN)
        for event in self.schedule.inbox:
            # One that it has acted in is dropped already, and may be resumed after a pre-heating.
            if event.id not in appliance.acted_in:
                appliance.controller.cancel(event.id, self.clock.now())
        await appliance.async_stop()
        self.reports.meter(appliance.id, None)
        self.reports.note_holds(
            appliance.id, appliance.driver.log.records, self.schedule.hub_ahead_s
        )

    def _order(self, appliance: Appliance, event: Broadcast) -> Order | None:
        if (profile := appliance.profile) is None:
            return None
        # The daily limit and skips are kept elsewhere. Applied here, the day's last event would
        # cancel its own hold, and skipping the next event would cancel the present one.
        availability = replace(profile.availability, not_before=0.0)
        return order_for(
            event, replace(profile, availability=availability), self.schedule.hub_ahead_s
        )

    def _part_in(self, appliance: Appliance, event: Broadcast) -> Order | None:
        if appliance.id in self.schedule.progress(event.id).declined:
            return None
        try:
            return self._order(appliance, event)
        except MessageError as err:
            LOGGER.warning("%s stays out of an event: %s", appliance.subentry.title, err)
            return None

    def _schedule(self, appliance: Appliance) -> None:
        if self._stopped:
            return
        now, appliance.orders = self.clock.now(), {}
        for event in self.schedule.inbox:
            if (order := self._part_in(appliance, event)) is not None:
                appliance.orders[event.id] = order
                appliance.controller.schedule(order)
            elif not self._awaits_model(appliance, event):
                appliance.controller.cancel(event.id, now)
        appliance.driver.step()

    def _awaits_model(self, appliance: Appliance, event: Broadcast) -> bool:
        """After a restart, a cancellation would cost it the hold that it has pre-heated for."""
        is_out = event.cancelled or appliance.id in self.schedule.progress(event.id).declined
        return (
            appliance.controller.model is None and appliance.config.options.enabled and not is_out
        )

    def _is_taking_part(self, event: Broadcast) -> bool:
        return any(
            self._is_on_offer(appliance, event) and self._part_in(appliance, event)
            for appliance in self.appliances.values()
        )

    def _is_on_offer(self, appliance: Appliance, event: Broadcast) -> bool:
        if event.id in appliance.acted_in:
            return True
        offer = appliance.offer
        return (
            offer is not None
            and event.direction in offer.directions
            and offer.availability.covers(event.start, event.end)
        )

    def _open_recordings(self, event: Broadcast) -> None:
        for appliance in self.appliances.values():
            if not event.cancelled and self._is_on_offer(appliance, event):
                self.reports.open(event, appliance.id, metered=appliance.is_metered)

    @callback
    def _begin_announcing(self, hass: HomeAssistant) -> None:
        """Automations are not listening until Home Assistant has started."""
        self._announcing = True
        self._advance()

    def _advance(self) -> None:
        """Do what the time calls for: begin and end events, and finish reports."""
        if self._stopped:
            return
        now, ahead_s = self.schedule.now(), self.schedule.hub_ahead_s
        for event in self.schedule.inbox:
            if event.start <= now < event.end:
                self._open_recordings(event)
        for appliance in self.appliances.values():
            seen = appliance.driver.seen
            self.reports.note_start(appliance.id, seen.running, seen.since and seen.since + ahead_s)
            self.reports.note_holds(appliance.id, appliance.driver.log.records, ahead_s)
        if self.reports.advance():
            self.connection.wake()
        if self._announcing:
            self.schedule.announce(self._is_taking_part)
        times = [at for at in (self.schedule.next_change(), self.reports.next_due()) if at]
        self._alarm.set(min(times) - ahead_s if times else None)
        self.notify()

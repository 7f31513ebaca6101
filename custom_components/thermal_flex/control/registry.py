"""The driver registry, which keeps every driver from start-up until nothing is owed."""

import asyncio
from collections.abc import Collection
from typing import Any

from homeassistant.core import HassJob, HomeAssistant, callback
from homeassistant.util.hass_dict import HassKey

from ..const import DOMAIN
from .driver import Driver
from .journal import Journal

DRIVERS: HassKey[DriverRegistry] = HassKey(DOMAIN)


class DriverRegistry:
    """One driver for each controlled entity, so that two can never hold the same one."""

    def __init__(self, hass: HomeAssistant) -> None:
        self._hass = hass
        self._journal = Journal(hass, self._collect)
        self._in_use: Collection[str] | None = None
        self.drivers: dict[str, Driver] = {}

    async def async_start(self) -> None:
        """Release whatever the last run left held."""
        for ref, record in (await self._journal.async_load()).items():
            try:
                self.driver(ref, record["domain"]).restore(record)
            except (AttributeError, KeyError, TypeError, ValueError) as err:
                self._journal.report_damage(err)
        # Shutdown jobs run while the plugs' own integrations can still act.
        self._hass.async_add_shutdown_job(HassJob(self._async_shut_down))

    def driver(self, ref: str, domain: str) -> Driver:
        """Return the driver of an entity."""
        if ref not in self.drivers:
            self.drivers[ref] = Driver(self._hass, self._journal, ref, domain)
        return self.drivers[ref]

    @callback
    def retain(self, refs: Collection[str]) -> None:
        """Forget all other entities, once nothing is owed to them."""
        self._in_use = refs
        for ref, driver in self.drivers.items():
            if ref not in refs and not driver.is_orphan:
                driver.is_orphan = True
                driver.step()
                self._journal.save()

    def _collect(self) -> dict[str, Any]:
        if (in_use := self._in_use) is not None:
            self.drivers = {
                ref: driver
                for ref, driver in self.drivers.items()
                if ref in in_use or not driver.is_idle
            }
        return {ref: driver.to_data() for ref, driver in self.drivers.items()}

    async def _async_shut_down(self) -> None:
        await asyncio.gather(*(driver.async_shut_down() for driver in self.drivers.values()))
        for driver in self.drivers.values():
            driver.halt()
        await self._journal.save()

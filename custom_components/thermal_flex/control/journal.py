"""The journal of holds: a file whose writer knows whether it is really on disk.

Home Assistant's `Store` logs a failed write and carries on, and puts writes off while stopping.
Neither will do for the record that has to exist before an appliance is paused.
"""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.json import save_json
from homeassistant.helpers.storage import STORAGE_DIR
from homeassistant.util.json import load_json_object

from ..const import DOMAIN, LOGGER

VERSION = 1
KEY = f"{DOMAIN}.holds"


class Journal:
    """Writes the newest data, one write at a time."""

    def __init__(self, hass: HomeAssistant, collect: Callable[[], dict[str, Any]]) -> None:
        self._hass = hass
        self._collect = collect
        self._path = Path(hass.config.path(STORAGE_DIR, KEY))
        self._lock = asyncio.Lock()
        self._waiting: asyncio.Task[bool] | None = None

    async def async_load(self) -> dict[str, Any]:
        """Return the records. A file that cannot be read is reported, and yields none."""
        try:
            stored = await self._hass.async_add_executor_job(load_json_object, self._path)
        except HomeAssistantError as err:
            self.report_damage(err)
            return {}
        if isinstance(records := stored.get("data", {}), dict):
            return records
        self.report_damage(TypeError("the records are not an object"))
        return {}

    @callback
    def report_damage(self, err: Exception) -> None:
        """Tell the owner that a pause may have been forgotten."""
        LOGGER.error("Cannot read %s, so an appliance may still be paused: %s", self._path, err)
        ir.async_create_issue(
            self._hass,
            DOMAIN,
            "storage_damaged",
            is_fixable=True,
            is_persistent=True,
            severity=ir.IssueSeverity.CRITICAL,
            translation_key="storage_damaged",
        )

    @callback
    def save(self) -> asyncio.Task[bool]:
        """Start a write. The task says whether the data as it is now has reached the disk."""
        if self._waiting is None:
            self._waiting = self._hass.async_create_task(self._async_write(), eager_start=False)
        return self._waiting

    async def _async_write(self) -> bool:
        async with self._lock:
            self._waiting = None
            data = {"version": VERSION, "key": KEY, "data": self._collect()}
            try:
                await self._hass.async_add_executor_job(self._write, data)
            except (HomeAssistantError, OSError) as err:
                ir.async_create_issue(
                    self._hass,
                    DOMAIN,
                    "storage_failed",
                    is_fixable=False,
                    severity=ir.IssueSeverity.ERROR,
                    translation_key="storage_failed",
                    translation_placeholders={"error": str(err)},
                )
                return False
            ir.async_delete_issue(self._hass, DOMAIN, "storage_failed")
            return True

    def _write(self, data: dict[str, Any]) -> None:
        self._path.parent.mkdir(exist_ok=True)
        save_json(str(self._path), data, private=True, atomic_writes=True)

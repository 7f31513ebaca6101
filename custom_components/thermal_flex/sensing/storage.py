"""Storage of what was learned of an appliance."""

from collections.abc import Callable
from typing import Any

from homeassistant.core import HomeAssistant, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store

from ..const import DOMAIN, LOGGER
from ..core.model import HOUR_S, Kind

# The recorder fills in what a crash loses, so a memory card need not be written more often.
SAVE_EVERY_S = HOUR_S

type SavedLearner = dict[str, Any]
"""What `Feeder.to_data` returns."""


def learner_store(hass: HomeAssistant, appliance_id: str) -> Store[SavedLearner]:
    """Return the file that holds what was learned of an appliance."""
    return Store(hass, 1, f"{DOMAIN}.learned.{appliance_id}", private=True)


class LearnerStorage:
    """Keeps the last sound state of a learner on disk.

    `collect` returns the present state, or None while there is no learner that can be trusted.
    """

    def __init__(
        self, hass: HomeAssistant, appliance_id: str, collect: Callable[[], SavedLearner | None]
    ) -> None:
        self._store = learner_store(hass, appliance_id)
        self._collect = collect
        self._last_sound: SavedLearner = {}
        self._is_pending = False

    async def async_load(self) -> SavedLearner | None:
        """Return the saved learner, unless there is none or its file is damaged."""
        try:
            if (saved := await self._store.async_load()) is None:
                return None
            return saved | {
                "kind": Kind(saved["kind"]),
                "saved_at": float(saved["saved_at"]),
                "sources": saved["sources"],
                "snapshot": saved["snapshot"],
            }
        except (HomeAssistantError, KeyError, TypeError, ValueError) as err:
            LOGGER.warning("Cannot use the saved model, so it is learned again: %r", err)
            return None

    def fall_back_on(self, saved: SavedLearner) -> None:
        """Take what is written should `collect` have nothing. No save may come before this."""
        self._last_sound = saved

    @callback
    def save_later(self) -> None:
        """Save within the hour, or when Home Assistant stops."""
        if not self._is_pending:
            self._is_pending = True
            self._store.async_delay_save(self._to_data, SAVE_EVERY_S)

    async def async_save(self) -> None:
        """Save now, in place of any save that is waiting."""
        if self._last_sound:
            await self._store.async_save(self._to_data())

    async def async_erase(self) -> None:
        """Delete the file."""
        await self._store.async_remove()

    def _to_data(self) -> SavedLearner:
        self._is_pending = False
        self._last_sound = self._collect() or self._last_sound
        return self._last_sound

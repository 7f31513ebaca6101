"""Entity tracking: following another integration's entity through renames."""

from collections.abc import Callable

from homeassistant.const import STATE_UNAVAILABLE, STATE_UNKNOWN
from homeassistant.core import (
    CALLBACK_TYPE,
    Event,
    EventStateChangedData,
    EventStateReportedData,
    HomeAssistant,
    State,
    callback,
)
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers.event import (
    async_track_state_change_event,
    async_track_state_report_event,
)


def reference(hass: HomeAssistant, entity_id: str) -> str:
    """Return what to store for an entity: its registry id, which a rename keeps, if it has one."""
    entry = er.async_get(hass).async_get(entity_id)
    return entity_id if entry is None else entry.id


def resolve(hass: HomeAssistant, ref: str) -> str | None:
    """Return today's entity id for a reference, or None if the entity was deleted."""
    return er.async_resolve_entity_id(er.async_get(hass), ref)


def is_known(state: State | None) -> bool:
    """Say whether a state says anything about its device."""
    # The recorder writes an empty state when an entity is removed.
    return state is not None and state.state not in (STATE_UNAVAILABLE, STATE_UNKNOWN, "")


class TrackedEntity:
    """Calls back with each new state, and with None when the entity goes."""

    def __init__(
        self,
        hass: HomeAssistant,
        ref: str,
        on_state: Callable[[State | None], None],
        on_repeat: Callable[[], None] | None = None,
    ) -> None:
        self._hass = hass
        self._ref = ref
        self._on_state = on_state
        self._on_repeat = on_repeat
        self._listeners: list[CALLBACK_TYPE] = []
        self.entity_id = resolve(hass, ref)
        self.is_sticky: Callable[[], bool] = lambda: False
        """While true, the last entity id stands in for a registry entry that has gone."""

    @property
    def state(self) -> State | None:
        """The current state, if there is one."""
        return None if self.entity_id is None else self._hass.states.get(self.entity_id)

    @callback
    def start(self) -> None:
        """Begin to listen, or listen again under a new entity id."""
        self.stop()
        hass = self._hass
        self.entity_id = self._resolve()
        self._listeners = [
            hass.bus.async_listen(er.EVENT_ENTITY_REGISTRY_UPDATED, self._registered)
        ]
        if self.entity_id is None:
            return
        self._listeners.append(async_track_state_change_event(hass, self.entity_id, self._changed))
        if self._on_repeat is not None:
            self._listeners.append(
                async_track_state_report_event(hass, self.entity_id, self._repeated)
            )

    @callback
    def stop(self) -> None:
        """Stop listening."""
        while self._listeners:
            self._listeners.pop()()

    @callback
    def refresh(self) -> None:
        """Look the entity up again."""
        if self._listeners and self._resolve() != self.entity_id:
            self.start()
            self._on_state(self.state)

    def _resolve(self) -> str | None:
        return resolve(self._hass, self._ref) or (self.entity_id if self.is_sticky() else None)

    @callback
    def _registered(self, event: Event[er.EventEntityRegistryUpdatedData]) -> None:
        self.refresh()

    @callback
    def _changed(self, event: Event[EventStateChangedData]) -> None:
        self._on_state(event.data["new_state"])

    @callback
    def _repeated(self, event: Event[EventStateReportedData]) -> None:
        assert self._on_repeat is not None
        self._on_repeat()

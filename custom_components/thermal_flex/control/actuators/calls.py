"""Service calls to a controlled entity: ours, other people's, and ours being played back."""

from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

import probatio
from homeassistant.const import (
    ATTR_DOMAIN,
    ATTR_ENTITY_ID,
    ATTR_SERVICE,
    ATTR_SERVICE_DATA,
    ENTITY_MATCH_ALL,
    EVENT_CALL_SERVICE,
    SERVICE_TURN_ON,
    Platform,
)
from homeassistant.core import CALLBACK_TYPE, Context, Event, HomeAssistant, callback
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.target import TargetSelection, async_extract_referenced_entity_ids

from ...core.device import Origin
from ...tracked import TrackedEntity

# Far more than one hold makes or sets off.
_CONTEXTS = 64


class CallListener:
    """Reports each call to an entity that is not ours, with what set it off."""

    def __init__(
        self,
        hass: HomeAssistant,
        entity: TrackedEntity,
        domain: str,
        is_changed: Callable[[], bool],
        on_call: Callable[[str, Mapping[str, Any], Origin], None],
    ) -> None:
        self._hass = hass
        self._entity = entity
        self._domain = domain
        self._is_changed = is_changed
        self._on_call = on_call
        self._ours: deque[str] = deque(maxlen=_CONTEXTS)
        self._replays: deque[str] = deque(maxlen=_CONTEXTS)
        """The contexts of our pauses, and of all that follows from them."""
        self._snapshots: set[str] = set()
        """The scenes that were taken of the entity while it showed our change."""
        self._unsubscribe: CALLBACK_TYPE | None = None

    @property
    def is_listening(self) -> bool:
        """Whether it has been started."""
        return self._unsubscribe is not None

    @callback
    def start(self) -> None:
        """Listen. Not every call changes the entity's state."""
        self._unsubscribe = self._hass.bus.async_listen(EVENT_CALL_SERVICE, self._called)

    @callback
    def stop(self) -> None:
        """Stop listening."""
        if self._unsubscribe is not None:
            self._unsubscribe()
            self._unsubscribe = None

    def new_context(self, *, holds: bool) -> Context:
        """Return the context for a call of ours, which either `holds` the entity or releases it."""
        context = Context()
        self._ours.append(context.id)
        if holds:
            self._replays.append(context.id)
        return context

    def has_author(self, context: Context) -> bool:
        """Say whether a person or an automation is behind a state."""
        return bool(context.user_id or context.parent_id) and context.id not in self._ours

    @callback
    def _called(self, event: Event[Mapping[str, Any]]) -> None:
        context, domain, service = event.context, event.data[ATTR_DOMAIN], event.data[ATTR_SERVICE]
        data = event.data[ATTR_SERVICE_DATA]
        if context.id in self._ours:
            return
        if context.parent_id in self._replays and context.id not in self._replays:
            self._replays.append(context.id)
        if domain == Platform.SCENE:
            self._scene_called(service, data, context)
        elif domain == self._domain and self._is_target(data, self._entity.entity_id):
            self._on_call(service, data, self._origin(context))

    def _scene_called(self, service: str, data: Mapping[str, Any], context: Context) -> None:
        if service == "create":
            scene = f"{Platform.SCENE}.{data.get('scene_id')}"
            taken = {ATTR_ENTITY_ID: data.get("snapshot_entities")}
            if self._is_changed() and self._is_target(taken, self._entity.entity_id):
                self._snapshots.add(scene)
            else:
                self._snapshots.discard(scene)
        elif service == SERVICE_TURN_ON and any(self._is_target(data, s) for s in self._snapshots):
            self._replays.append(context.id)

    def _origin(self, context: Context) -> Origin:
        if context.id in self._replays:
            return Origin.REPLAY
        if context.user_id:
            return Origin.PERSON
        return Origin.REACTION if context.parent_id else Origin.UNATTENDED

    def _is_target(self, data: Mapping[str, Any], entity_id: str | None) -> bool:
        # The event has the data as it was typed, for example "Switch.Fridge, switch.lamp".
        if (entity_ids := data.get(ATTR_ENTITY_ID)) is not None:
            try:
                entity_ids = cv.comp_entity_ids(entity_ids)
            except probatio.Invalid:
                return False
            if entity_ids == ENTITY_MATCH_ALL:
                return True
            data = {**data, ATTR_ENTITY_ID: entity_ids}
        found = async_extract_referenced_entity_ids(self._hass, TargetSelection(dict(data)))
        return entity_id in found.referenced | found.indirectly_referenced

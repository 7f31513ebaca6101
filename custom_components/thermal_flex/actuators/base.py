"""What plugs and thermostats have in common."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, fields
from math import inf
from typing import Any, Self

from homeassistant.const import (
    ATTR_DOMAIN,
    ATTR_ENTITY_ID,
    ATTR_SERVICE,
    ATTR_SERVICE_DATA,
    ENTITY_MATCH_ALL,
    EVENT_CALL_SERVICE,
)
from homeassistant.core import CALLBACK_TYPE, Context, Event, HomeAssistant, State, callback
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.target import TargetSelection, async_extract_referenced_entity_ids

from ..clock import get_clock
from ..core.controller import Control
from ..core.controller.hold import ECHO_TIMEOUT_S
from ..core.model import HOUR_S, ApplianceModel, Direction, Kind
from ..settings import ApplianceConfig
from ..tracked import Tracked, is_known
from . import readings

# How long after its hold is closed a command that never showed is still watched for.
STRAY_COMMAND_S = 2 * HOUR_S


@dataclass(frozen=True, slots=True, kw_only=True)
class Goal:
    """What a hold has to achieve, and within which bounds."""

    direction: Direction
    config: ApplianceConfig
    model: ApplianceModel
    limit_c: float | None
    temperature_c: float | None


@dataclass(slots=True, kw_only=True)
class Undo:
    """A change of ours, with all that is needed to take it back after a crash."""

    event_id: str
    direction: Direction
    kind: Kind
    sent_at: float | None = None
    shown: bool = False
    taken: bool = False
    """Somebody has asked for the very state that we left it in, so that state is now theirs."""
    lingers_until: float | None = None
    """Its hold is closed, but the change may yet turn up."""

    # For thermostats, in Home Assistant's temperature unit:
    attribute: str = readings.SETPOINT
    original: float = 0.0
    moved: float = 0.0
    echo: float | None = None
    """`moved`, as the device has rounded it."""
    asked: bool = False
    """Somebody has asked for another setpoint, which has replaced `original`."""
    mode: str = ""
    preset: str | None = None
    held_preset: str | None = None
    """The preset that our move left it in."""
    returned: bool = False

    def to_data(self) -> dict[str, Any]:
        """Return plain JSON data."""
        return asdict(self)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> Self:
        """Read a record. Nobody knows whether its command went out, so assume that it did."""
        known = {field.name: data[field.name] for field in fields(cls) if field.name in data}
        known |= {"direction": Direction(data["direction"]), "kind": Kind(data["kind"])}
        known["sent_at"] = 0.0
        return cls(**known)


class Actuator(ABC):
    """One entity that we may hold."""

    def __init__(
        self, hass: HomeAssistant, ref: str, domain: str, on_change: Callable[[], None]
    ) -> None:
        self.hass = hass
        self.domain = domain
        self.entity = Tracked(hass, ref, self._state_changed)
        self.kind = Kind.COOLING
        self.undo: Undo | None = None
        # A crash or a new pairing can bring the device back under a new registry id.
        self.entity.is_sticky = lambda: self.undo is not None
        self._clock = get_clock(hass)
        self._on_change = on_change
        self._contexts: deque[str] = deque(maxlen=32)
        self._asked_at = -inf
        self._by_owner: bool | None = None
        """Whether it is out of service on somebody's say-so; None while it is in service."""
        self._stop_listening: CALLBACK_TYPE | None = None

    @callback
    def start(self) -> None:
        """Follow the entity, and other people's calls to it: not every call changes its state."""
        if self._stop_listening is None:
            self.entity.start()
            self._stop_listening = self.hass.bus.async_listen(
                EVENT_CALL_SERVICE, self._service_called, self._is_for_domain
            )

    @callback
    def stop(self) -> None:
        """Stop following."""
        if self._stop_listening is not None:
            self.entity.stop()
            self._stop_listening()
            self._stop_listening = None

    def control(self) -> Control:
        """Say who has the appliance now."""
        state, undo = self.entity.state, self.undo
        if undo is not None and undo.taken:
            return Control.TAKEN
        if state is None or not is_known(state):
            return Control.UNAVAILABLE
        in_force = undo is not None and undo.sent_at is not None and undo.lingers_until is None
        if undo is not None and in_force and (control := self._during_hold(state, undo)):
            undo.shown |= control is Control.HELD
            return control
        if readings.in_service(state, self.kind):
            self._by_owner = None
            return Control.NORMAL
        if not self._by_owner:
            self._by_owner = self._clock.now() - self._asked_at < ECHO_TIMEOUT_S or (
                self._by_owner is None and self._has_author(state.context)
            )
        return Control.TAKEN if self._by_owner else Control.OFF

    def close(self, now: float) -> None:
        """Forget the change now that its hold is closed, unless it may yet turn up."""
        undo = self.undo
        if undo is None or undo.lingers_until is not None:
            return
        if undo.sent_at is None or undo.taken or undo.asked:
            self.undo = None
        elif not undo.shown:
            undo.lingers_until = now + STRAY_COMMAND_S
        elif (hidden_s := self._hidden_for_s(undo)) is not None:
            undo.lingers_until = now + hidden_s
        else:
            self.undo = None
        self.entity.refresh()

    def has_resurfaced(self, now: float) -> bool:
        """Say whether a lingering change has turned up, and if so, own it again."""
        undo, state = self.undo, self.entity.state
        if undo is None or undo.lingers_until is None:
            return False
        if now >= undo.lingers_until:
            self.undo = None
        elif state is not None and is_known(state) and self._is_stray(state, undo, now):
            undo.lingers_until = None
            return True
        return False

    def is_interrupted(self) -> bool:
        """Say whether somebody has changed something else while our change is still in place."""
        return False

    @abstractmethod
    def can_hold(self, goal: Goal) -> bool:
        """Say whether a command within the owner's limits would have the wanted effect."""

    @abstractmethod
    def prepare(self, event_id: str, goal: Goal) -> Undo | None:
        """Work out the change, without making it."""

    @abstractmethod
    async def async_apply(self, undo: Undo, goal: Goal, until: float) -> None:
        """Make the change."""

    @abstractmethod
    async def async_release(self, undo: Undo) -> None:
        """Take the change back."""

    @abstractmethod
    def _during_hold(self, state: State, undo: Undo) -> Control | None:
        """Read a state in the light of our change, or return None to read it as any other."""

    @abstractmethod
    def _is_stray(self, state: State, undo: Undo, now: float) -> bool:
        """Say whether a state shows a lingering change."""

    @abstractmethod
    def _heard(self, service: str, data: Mapping[str, Any]) -> None:
        """Take note of somebody else's call to the entity."""

    def _hidden_for_s(self, undo: Undo) -> float | None:
        """How long to watch for a change that has gone from view without being undone."""
        return None

    async def _async_call(self, service: str, data: Mapping[str, Any] | None = None) -> None:
        target = {ATTR_ENTITY_ID: self.entity.entity_id, **(data or {})}
        await self.hass.services.async_call(
            self.domain, service, target, blocking=True, context=self._new_context()
        )

    def _new_context(self) -> Context:
        context = Context()
        self._contexts.append(context.id)
        return context

    def _is_ours(self, context: Context) -> bool:
        return context.id in self._contexts or context.parent_id in self._contexts

    def _has_author(self, context: Context) -> bool:
        return bool(context.user_id or context.parent_id) and not self._is_ours(context)

    @callback
    def _state_changed(self, state: State | None) -> None:
        self._on_change()

    @callback
    def _is_for_domain(self, data: Mapping[str, Any]) -> bool:
        return bool(data[ATTR_DOMAIN] == self.domain)

    @callback
    def _service_called(self, event: Event[Mapping[str, Any]]) -> None:
        data = event.data[ATTR_SERVICE_DATA]
        if not self._is_ours(event.context) and self._is_target(data):
            self._heard(event.data[ATTR_SERVICE], data)
            self._on_change()

    def _is_target(self, data: Mapping[str, Any]) -> bool:
        # The event has the data as it was typed, for example "Switch.Fridge, switch.lamp".
        if (entity_ids := data.get(ATTR_ENTITY_ID)) is not None:
            if (entity_ids := cv.comp_entity_ids(entity_ids)) == ENTITY_MATCH_ALL:
                return True
            data = {**data, ATTR_ENTITY_ID: entity_ids}
        found = async_extract_referenced_entity_ids(self.hass, TargetSelection(dict(data)))
        return self.entity.entity_id in found.referenced | found.indirectly_referenced

"""The actuator: carries states and calls between a Home Assistant entity and its ledger."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from homeassistant.const import ATTR_ENTITY_ID
from homeassistant.core import HomeAssistant, State, callback

from ...clock import get_clock
from ...core.controller import Control
from ...core.device import Change, ChangeLedger, DeviceState, ForeignCall, Origin
from ...core.model import ApplianceModel, Direction, Kind
from ...settings import ApplianceConfig
from ...tracked import TrackedEntity, is_known
from .calls import CallListener
from .vendors import Action, Vendor, vendor_of

CALL_TIMEOUT_S = 30.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Goal:
    """What a hold has to achieve, and within which bounds."""

    direction: Direction
    config: ApplianceConfig
    model: ApplianceModel
    limit_c: float | None
    temperature_c: float | None
    usual_setpoints_c: Collection[float] = ()
    """What its owner and its schedule use, and so could not be told from a value of ours."""
    shift_k: float | None = None
    """How far a stepped hold wants the setpoint from the owner's; None for any other hold."""


class SetpointGrid(NamedTuple):
    """The steps that a setpoint can take from the owner's, smallest first."""

    reduce_k: tuple[float, ...] = ()
    increase_k: tuple[float, ...] = ()
    max_steps: int = 0
    """How many of them one hold may use."""


class Actuator(ABC):
    """One entity that we may hold."""

    def __init__(
        self, hass: HomeAssistant, ref: str, domain: str, on_change: Callable[[], None]
    ) -> None:
        self.hass = hass
        self.domain = domain
        self.kind = Kind.COOLING
        self.ledger = ChangeLedger()
        self.entity = TrackedEntity(hass, ref, lambda state: on_change())
        self._clock = get_clock(hass)
        # A crash or a new pairing can bring the device back under a new registry id.
        self.entity.is_sticky = lambda: self.ledger.is_watching(self._clock.now())
        self._on_change = on_change
        self._calls = CallListener(hass, self.entity, domain, self._is_changed, self._called)

    @property
    def undo(self) -> Change | None:
        """The change of the present hold."""
        return self.ledger.change

    @property
    def vendor(self) -> Vendor:
        """How its integration behaves."""
        return vendor_of(self.hass, self.entity.entity_id)

    @property
    def state(self) -> DeviceState | None:
        """What the entity shows, or None while it is away."""
        if (state := self.entity.state) is None or not is_known(state):
            return None
        return replace(self._describe(state), authored=self._calls.has_author(state.context))

    @callback
    def start(self) -> None:
        """Follow the entity, and other people's calls to it."""
        if not self._calls.is_listening:
            self.entity.start()
            self._calls.start()

    @callback
    def stop(self) -> None:
        """Stop following."""
        self.entity.stop()
        self._calls.stop()

    def control(self) -> Control:
        """Say who has the appliance now."""
        return self.ledger.read(self._clock.now(), self.state)

    def close(self, now: float) -> None:
        """Close the present change."""
        self.ledger.close(now)

    def has_resurfaced(self, now: float) -> bool:
        """Say whether a closed change has turned up, and if so, own it again."""
        return self.ledger.reopen(now) is not None

    def is_interrupted(self) -> bool:
        """Say whether somebody has changed something else while our change is still in place."""
        state, change = self.state, self.undo
        return state is not None and change is not None and change.is_interrupted(state)

    def grid(self, reduce: Goal, increase: Goal) -> SetpointGrid:
        """Say which steps a hold that begins now could take. Only a thermostat has any."""
        return SetpointGrid()

    def is_within_limits(self, goal: Goal) -> bool:
        """Say whether the step that the present hold wants keeps to the owner's limits."""
        return True

    async def async_step(
        self, undo: Change, goal: Goal, until: float, save: Callable[[], Awaitable[bool]]
    ) -> None:
        """Take a further step, once `save` has put it on disk. Only a thermostat is asked to."""
        raise NotImplementedError

    @abstractmethod
    def can_hold(self, goal: Goal) -> bool:
        """Say whether a command within the owner's limits would have the wanted effect."""

    @abstractmethod
    def prepare(self, event_id: str, goal: Goal) -> Change | None:
        """Work out the change, without making it."""

    @abstractmethod
    async def async_apply(self, undo: Change, goal: Goal, until: float) -> None:
        """Make the change."""

    @abstractmethod
    async def async_release(self, undo: Change) -> None:
        """Take the whole change back."""

    @abstractmethod
    def _describe(self, state: State) -> DeviceState:
        """Put a known state in the ledger's terms."""

    @abstractmethod
    def _interpret(self, service: str, data: Mapping[str, Any]) -> ForeignCall:
        """Put a call in the ledger's terms."""

    async def _async_call(
        self, action: Action, *, holds: bool = False, respond: bool = False
    ) -> Mapping[str, Any]:
        async with asyncio.timeout(CALL_TIMEOUT_S):
            response = await self.hass.services.async_call(
                action.domain,
                action.service,
                {ATTR_ENTITY_ID: self.entity.entity_id, **action.data},
                blocking=True,
                context=self._calls.new_context(holds=holds),
                return_response=respond,
            )
        return response or {}

    def _is_changed(self) -> bool:
        return self.ledger.change is not None

    @callback
    def _called(self, service: str, data: Mapping[str, Any], origin: Origin) -> None:
        self.ledger.hear(self._clock.now(), replace(self._interpret(service, data), origin=origin))
        self._on_change()

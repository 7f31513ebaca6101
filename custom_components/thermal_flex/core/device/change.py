"""A change that we made to a device: how to recognise it, and what takes it back."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any

from ..controller import Control
from ..model import DAY_S, HOUR_S, Direction, Kind
from .state import DeviceState, ForeignCall, Origin

# How long our change is looked out for once its hold is closed, if the device was last seen...
# ...released, as the meter confirms: the slowest clouds are polled every quarter of an hour.
WATCH_RELEASED_S = 20 * 60.0
# ...released on its own word alone, or with somebody's everyday setpoint in place of ours.
WATCH_DISPLACED_S = 2 * HOUR_S
# ...at a far-off setpoint, as a window function's, which puts back what it found.
WATCH_SUSPENDED_S = DAY_S
# ...off or in another mode. A heating setpoint may stay out of sight for a whole summer.
WATCH_HIDDEN_S = 365 * DAY_S


@dataclass(slots=True, kw_only=True)
class Change(ABC):
    """A change of ours, with all that is needed to take it back after a crash."""

    event_id: str
    direction: Direction
    kind: Kind
    sent_at: float | None = None
    shown_at: float | None = None
    released_at: float | None = None
    """When its release was first sent."""
    adopted: bool = False
    """Somebody has asked for the very state that we left it in, so that state is now theirs."""
    replays: int = 0
    confirmed: bool = False
    """Whether the meter bore out the device's word that it was released."""
    closed_at: float | None = None
    watch_until: float = 0.0
    """Once its hold is closed: until when a state that shows it is still ours."""

    def to_data(self) -> dict[str, Any]:
        """Return plain JSON data."""
        return asdict(self) | {"type": type(self).__name__}

    @abstractmethod
    def read(self, now: float, state: DeviceState, delay_s: float) -> Control:
        """Say whether a state shows our change, the device as we found it, or neither."""

    @abstractmethod
    def hear(self, now: float, call: ForeignCall, state: DeviceState) -> bool:
        """Take note of somebody else's call, and say whether it only plays our change back."""

    def watch_s(self, state: DeviceState) -> float:
        """How long our change could still turn up from behind a state that does not show it."""
        return WATCH_RELEASED_S if self.confirmed else WATCH_DISPLACED_S

    def is_hidden(self, now: float) -> bool:
        """Say whether it is closed, and waiting for the device to come back to its mode."""
        waits = self.closed_at is not None and self.watch_until - now > WATCH_HIDDEN_S / 2
        return waits and not self.adopted

    def is_interrupted(self, state: DeviceState) -> bool:
        """Say whether somebody has changed something else while our change is still in place."""
        return False

    def is_contested(self) -> bool:
        """Say whether a further step could overwrite somebody's choice."""
        return False

    def has_given_up(self, state: DeviceState) -> bool:
        """Say whether a state shows a value that we sent and somebody has since asked for."""
        return False

    def left_override(self, state: DeviceState) -> bool:
        """Say whether the device has lost its schedule or preset to us, with no way back."""
        return False


@dataclass(slots=True, kw_only=True)
class PowerCut(Change):
    """A plug that we switched off."""

    seen_off: bool = False

    def read(self, now: float, state: DeviceState, delay_s: float) -> Control:
        """Off is ours, unless somebody has asked for it."""
        if self.seen_off and not state.off and self.shown_at is None:
            # Their switch-off is over, and our command may still be on its way.
            self.adopted = False
        self.seen_off = state.off
        if self.adopted:
            return Control.TAKEN
        if state.off and self.shown_at is None:
            self.shown_at = now
        return Control.HELD if state.off else Control.NORMAL

    def hear(self, now: float, call: ForeignCall, state: DeviceState) -> bool:
        """A call to switch on proves nothing: it may fail where ours would not."""
        if call.off and call.origin is Origin.REPLAY:
            self.adopted = self.adopted and state.off
            return not self.adopted
        if call.off is not None:
            self.adopted = call.off
        return False

    def watch_s(self, state: DeviceState) -> float:
        """Once its appliance has drawn power, a plug that goes off does so for another reason."""
        return 0.0 if self.confirmed else WATCH_DISPLACED_S

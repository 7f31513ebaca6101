"""A device's reported state, and other people's calls to it, in no vendor's words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum


@dataclass(frozen=True, slots=True, kw_only=True)
class DeviceState:
    """What a plug or thermostat shows. It may be stale, optimistic, stuck or late."""

    off: bool = False
    in_service: bool = True
    """Whether it is left to keep its temperature in a way that we can pause."""
    mode: str = ""
    """What decides whether and which way it works."""
    preset: str | None = None
    """Where its setpoint comes from: a schedule, an override or a named programme."""
    setpoints: Mapping[str, float] = field(default_factory=dict)
    """By attribute, in the unit that the device is called in."""
    authored: bool = False
    """Whether a person or an automation is known to be behind this state."""


class Origin(StrEnum):
    """What set off a call."""

    PERSON = "person"
    REACTION = "reaction"
    """An automation that something else triggered."""
    UNATTENDED = "unattended"
    """A timer, or a caller that says nothing of itself."""
    REPLAY = "replay"
    """Our own pause, through a chain of automations or a scene that was taken during it."""


@dataclass(frozen=True, slots=True, kw_only=True)
class ForeignCall:
    """What somebody else has asked of the device. It may take long to show, or fail."""

    origin: Origin = Origin.PERSON
    off: bool | None = None
    """True to switch it off, False to switch it on."""
    mode: str | None = None
    preset: str | None = None
    setpoints: Mapping[str, float] = field(default_factory=dict)

    def changes_programme(self, state: DeviceState) -> bool:
        """Say whether it asks for another mode or preset than the one that shows."""
        return (
            self.off not in (None, state.off)
            or self.mode not in (None, state.mode)
            or self.preset not in (None, state.preset)
        )

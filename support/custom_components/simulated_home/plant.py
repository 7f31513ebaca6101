"""An appliance whose temperature moves in straight lines between its thermostat's two points."""

from dataclasses import dataclass
from math import inf
from typing import Literal


@dataclass(slots=True, kw_only=True)
class Plant:
    """The physical state, as of `time`."""

    name: str
    control: Literal["plug", "tank", "heater", "room"]
    """A fridge on a plug, a water heater, or a room heater on Home Assistant's own thermostat or on
    one with a schedule."""
    on_s: float
    off_s: float
    power_w: float
    low_c: float
    high_c: float
    thermometer: bool
    time: float
    celsius: float
    calling: bool
    """Whether its own thermostat wants it to run. A room heater has none, and always does."""
    powered: bool
    stale_s: float = 0.0
    """For how long its plug shows the old state again after each command."""
    scheduled_c: float | None = None
    """A room's scheduled setpoint, while an override stands in its place."""

    @property
    def running(self) -> bool:
        """Whether it draws power."""
        return self.calling and self.powered

    @property
    def turns_at(self) -> float:
        """When its own thermostat next switches."""
        if self.control == "heater" or (self.calling and not self.powered):
            return inf
        return self.time + max(0.0, (self.turning_c - self.celsius) / self._per_s)

    @property
    def turning_c(self) -> float:
        """The edge of the band that the temperature is heading for."""
        return self.high_c if self._per_s > 0 else self.low_c

    @property
    def _per_s(self) -> float:
        warms = self.running == (self.control != "plug")
        speed = (self.high_c - self.low_c) / (self.on_s if self.running else self.off_s)
        return speed if warms else -speed

    def advance(self, time: float) -> None:
        """Let time pass."""
        while (turns_at := self.turns_at) <= time:
            self._drift(turns_at)
            self.calling = not self.calling
        self._drift(time)

    def set_top(self, celsius: float) -> None:
        """Move the band, as a tank's setpoint does."""
        self.low_c, self.high_c = self.low_c + celsius - self.high_c, celsius

    def _drift(self, time: float) -> None:
        self.celsius += self._per_s * (time - self.time)
        self.time = time

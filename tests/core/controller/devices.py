"""Plugs and thermostats as they really are, and the ways in which their reported state lies.

People and schedules choose multiples of 8 here, and a hold moves a setpoint by at most 3.
"""

from copy import copy
from dataclasses import dataclass

from thermal_flex_hub.core.device import DeviceState

MOVE, FROST = 3.0, 0.0
CHOICES = (16.0, 24.0, 32.0)
LOW, HIGH = "low", "high"


@dataclass
class Plug:
    off: bool = False

    @property
    def setting(self):
        return self.off

    def state(self):
        return DeviceState(off=self.off, in_service=not self.off)


@dataclass
class Thermostat:
    """`style` says what a new setpoint does to its schedule.

    "plain" hides the schedule, whose next step replaces the setpoint. "preset" shows an override,
    which selecting the preset clears. "vendor" is the same, but is known to the vendor table.
    """

    style: str
    permanent: bool = False
    """Whether an override outlasts the schedule's steps."""
    grid: float = 0.5
    reach: float = MOVE
    """How far it lets a hold move it."""
    wakes: bool = False
    high: float | None = None
    """The other end of its range, which it keeps at least 15 above this one."""
    scheduled: float = 24.0
    value: float = 24.0
    overridden: bool = False
    off: bool = False

    @property
    def setting(self):
        return self.off, self.value, self.high, self.overridden

    def state(self):
        return DeviceState(
            off=self.off,
            in_service=not self.off and self.value != FROST,
            mode="off" if self.off else "on",
            preset="manual" if self.overridden else "schedule",
            setpoints={LOW: self.value} | ({} if self.high is None else {HIGH: self.high}),
        )

    def write(self, setpoints, *, exactly=False):
        value = setpoints[LOW]
        if not exactly:
            usual = 8 * round(value / 8)
            value = usual + max(-self.reach, min(self.reach, value - usual))
            value = self.grid * round(value / self.grid)
        self.value, self.overridden = value, self.style != "plain"
        if self.high is not None:
            self.high = max(setpoints.get(HIGH, self.high), value + 15)
        self.off = self.off and not self.wakes

    def resume(self):
        self.value, self.overridden = self.scheduled, False
        self.high = self.high and self.scheduled + 16

    def step(self, value):
        """The schedule moves on. Return whether that shows."""
        self.scheduled = value
        if self.overridden and self.permanent:
            return False
        self.resume()
        return True


class Cloud:
    """What Home Assistant is told of a device.

    "late" shows everything `lag_s` late. "stale" goes back to the state from before each command,
    from 7 s after it until `lag_s` later. "optimistic" shows what was asked for until `lag_s`
    later. Any of them, and an honest one, can also be `stuck`.
    """

    def __init__(self, world, habit, lag_s):
        self.world, self.habit, self.lag_s = world, habit, lag_s
        self.stuck = False
        self.truth = self.arrived = self.shown = world.device.state()
        self.setting, self.lie = world.device.setting, None

    def update(self):
        if (setting := self.world.device.setting) != self.setting:
            self.setting, self.truth = setting, (truth := self.world.device.state())
            if self.habit == "late":
                self.world.after(self.lag_s, lambda: setattr(self, "arrived", truth))
            else:
                self.arrived = truth
        if not self.stuck:
            self.shown = self.lie[0] if self.lie else self.arrived

    def commanded(self, change):
        """A call of ours has been accepted. `change` does to a device what was asked for."""
        before, self.lie = self.truth, None
        if self.habit == "stale":
            self.world.after(7.0, lambda: self._tell(before))
        elif self.habit == "optimistic":
            change(asked := copy(self.world.device))
            self._tell(asked.state())

    def _tell(self, state):
        self.lie = lie = (state,)

        def poll():
            if self.lie is lie:
                self.lie = None

        self.world.after(self.lag_s, poll)

"""A home for the controller to run in: a true appliance, a faulty device and a host that crashes.

Nothing here knows how the controller decides. `depth` is the true distance from the limit of a
reduction, as a share of the band.
"""

import json
from dataclasses import replace
from math import inf

from thermal_flex_hub.core.controller import (
    Command,
    Control,
    Controller,
    ControllerSettings,
    Observation,
)
from thermal_flex_hub.core.model import ApplianceModel, Kind

START = 1_800_000_000.0
REPORT_EVERY_S = 120.0
BAND_C = 4.0


def make_model(on_s=1200.0, off_s=2400.0, kind=Kind.COOLING, **more):
    t_min = 2.0 if kind is Kind.COOLING else 56.0
    fields = {
        "on_s": on_s,
        "off_s": off_s,
        "power_w": 100.0,
        "on_spread": 0.12,
        "off_spread": 0.12,
        "kind": kind,
        "v_per_h": 3600 * BAND_C / on_s,
        "w_per_h": 3600 * BAND_C / off_s,
        "t_min": t_min,
        "t_max": t_min + BAND_C,
        "temperature_silence_s": 600.0,
    }
    return ApplianceModel(**fields | more)


class World:
    """Starts at the beginning of a run, with a whole rest seen before it."""

    def __init__(self, settings=None, model=None, restart_delay_s=0.0, watcher=None):
        self.settings = settings or ControllerSettings()
        self.model = self.truth = model or make_model()
        self.restart_delay_s = restart_delay_s
        self.watcher = watcher
        self.now = START
        self.timers = []

        self.depth, self.calling, self.running = 0.0, True, True
        self.switched_at = START
        self.defrosting = self.sanitising = self.waiting = self.seized = self.blackout = False

        self.applied = None
        self.moved_k = None
        """How far the change in place has stepped the setpoint; None if it is of another kind."""
        self.scheduled_at = None
        self.switched_off = None
        self.reachable = True
        self.calls = "work"
        self.call_delay_s = 0.0
        self.looks_released = False

        self.meter_works = True
        self.thermometer = "works"
        self.sensed = (True, START, START - self.truth.off_s)
        self.reading = (self.temperature_c, START)

        self.controller = Controller(self.settings, self.model)
        self.disk, self.disk_works = None, True
        self.taken = False
        self.wake_at = None
        self.commands, self.notices, self.problems = [], [], set()
        if self.settings.has_thermometer:
            self.after(REPORT_EVERY_S, self.report)

    @property
    def temperature_c(self):
        if self.truth.kind is Kind.COOLING:
            return self.truth.t_max - BAND_C * self.depth
        return self.truth.t_min + BAND_C * self.depth

    @property
    def forced(self):
        """The command that overrules the thermostat. A stepped one goes on regulating."""
        return self.applied if self.moved_k is None else None

    @property
    def edge(self):
        """The depth at which the thermostat switches next."""
        sign = {None: 0, Command.PAUSE: -1, Command.BOOST: 1}[self.applied]
        return float(self.calling) + sign * (self.moved_k or 0.0) / BAND_C

    def after(self, delay_s, action):
        self.timers.append((self.now + delay_s, action))

    def run(self, seconds):
        """Let time pass."""
        end = self.now + seconds
        self.poke()
        while self.now < end:
            speed = 1 / self.truth.on_s if self.running else -1 / self.truth.off_s
            edge_at = inf
            if self.running == self.calling:
                edge_at = self.now + max(0.0, (self.edge - self.depth) / speed)
            when = min(end, edge_at, self.wake_at or inf, *(at for at, _ in self.timers))
            self.depth += speed * (when - self.now)
            self.now = when
            if when == edge_at:
                self.calling = not self.calling
            if self.watcher:
                self.watcher.before_step(self)
            due = [timer for timer in self.timers if timer[0] <= when]
            self.timers = [timer for timer in self.timers if timer[0] > when]
            for _, action in due:
                action()
            self.poke()

    def poke(self):
        """Settle the appliance, then step the controller until it has nothing more to say."""
        while True:
            self.settle()
            if self.controller is None:
                return
            seen = self.observation()
            step = self.controller.step(self.now, seen)
            assert step.wake_at is None or step.wake_at > self.now
            self.wake_at, self.problems = step.wake_at, step.problems
            self.notices += step.notices
            if step.save and self.disk_works:
                self.disk = json.dumps(self.controller.snapshot(), allow_nan=False)
            command = step.command
            if command is not Command.RELEASE and step.save and not self.disk_works:
                command = None
            if self.watcher:
                self.watcher.on_step(self, seen, command)
            if self.taken:
                self.taken = False
            elif command is None:
                return
            if command is not None:
                self.commands.append((self.now - START, command))
                self.call(command)

    def settle(self):
        unpowered = self.switched_off or self.blackout
        stopped = unpowered or self.defrosting or self.seized or self.forced is Command.PAUSE
        running = not (stopped or self.waiting) and (self.calling or self.forced is Command.BOOST)
        if running != self.running:
            self.running, self.switched_at = running, self.now
        visible = self.meter_works and not self.blackout
        was, since, _ = self.sensed
        if not visible:
            self.sensed = (None, None, None)
        elif running != was:
            self.sensed = (running, None if was is None else self.now, since)

    def observation(self):
        if not self.reachable or self.blackout:
            control = Control.UNAVAILABLE
        elif self.taken or self.switched_off == "by owner":
            control = Control.TAKEN
        elif self.switched_off:
            control = Control.OFF
        elif self.applied and not self.looks_released:
            control = Control.HELD if self.controller.owes_release else Control.OFF
        else:
            control = Control.NORMAL
        running, since, previous_since = self.sensed
        has_reading = self.settings.has_thermometer and self.thermometer != "unavailable"
        return Observation(
            control=control,
            running=running,
            since=since,
            previous_since=previous_since,
            protected=self.defrosting or self.sanitising,
            temperature_c=self.reading[0] if has_reading else None,
            temperature_at=self.reading[1] if has_reading else None,
            scheduled_at=self.scheduled_at,
        )

    def report(self):
        if self.thermometer == "works":
            self.reading = (self.temperature_c, self.now)
        self.after(REPORT_EVERY_S, self.report)

    def call(self, command):
        if self.calls == "fail" or not self.reachable or self.blackout:
            return
        if self.calls == "pretend" and command is Command.RELEASE:
            self.looks_released = True
            self.after(8.0, lambda: setattr(self, "looks_released", False))
        elif self.call_delay_s and command is not Command.RELEASE:
            self.after(self.call_delay_s, lambda: self.land(command))
        else:
            self.land(command)

    def land(self, command):
        if self.watcher:
            self.watcher.on_land(self, command)
        if command is not Command.RELEASE:
            held = self.applied if command is Command.SHIFT else command
            self.applied = None if self.switched_off else held
            self.moved_k = self.controller and self.controller.shift_k
            return
        if self.applied is Command.PAUSE and self.settings.cuts_power:
            self.power_returns()
        self.applied = None

    def power_returns(self):
        if self.restart_delay_s:
            self.waiting = True
            self.after(self.restart_delay_s, lambda: setattr(self, "waiting", False))

    def owner_switches(self, on):
        """A person at the plug or thermostat, which also undoes any change of ours."""
        self.taken = self.applied is not None and self.controller is not None and self.reachable
        self.applied, self.switched_off = None, None if on else "by owner"

    def configure(self, **changes):
        self.settings = replace(self.settings, **changes)
        if self.controller:
            self.controller.settings = self.settings

    def crash(self):
        self.controller, self.wake_at, self.problems = None, None, set()

    def boot(self):
        self.controller = Controller(self.settings, self.model)
        if self.disk:
            self.controller.restore(json.loads(self.disk), self.now)
        self.sensed = (None, None, None)

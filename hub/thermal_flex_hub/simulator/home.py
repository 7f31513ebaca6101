"""A simulated home: one appliance under the real controller, beside its untouched twin."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf

import numpy as np

from thermal_flex_hub.core.controller import Command, Control, Controller, Observation, Order
from thermal_flex_hub.core.messages import ApplianceReport, HoldReport
from thermal_flex_hub.planning.pool import Floats

from . import plants
from .plants import Plant
from .units import Unit

PAST_LIMIT = 0.05
"""How far beyond its limit, as a share of the band, a held appliance counts as past it."""
BELOW_FLOOR_S = 60.0
"""A draw takes a tank below its floor whether or not it heats. Staying paused this long counts."""

_THERMOMETER_PERIOD_S = 30.0
_ROUNDING_S = 0.01


@dataclass(frozen=True, slots=True)
class Trace:
    """When an appliance ran. Times count from the start of the event."""

    running: bool
    """Its state before the first switch."""
    switches_s: Sequence[float]

    def duty(self, edges_s: Floats) -> Floats:
        """The share of each interval that it spent running."""
        knots = np.array([0.0, *self.switches_s, max([edges_s[-1], *self.switches_s[-1:]])])
        states = (np.arange(len(knots) - 1) + self.running) % 2
        running_s = np.concatenate(([0.0], np.cumsum(np.diff(knots) * states)))
        duty: Floats = np.diff(np.interp(edges_s, knots, running_s)) / np.diff(edges_s)
        return duty


@dataclass(slots=True, kw_only=True)
class ApplianceRun:
    """What one appliance did. Times count from the start of the event."""

    unit: Unit
    minutes: int
    reached: bool
    running: bool
    """What its home saw as the event began."""
    phase_start_s: float | None
    twin: Trace
    trace: Trace
    holds: list[HoldReport] = field(default_factory=list)
    past_limit: bool = False
    protection_breaches: int = 0
    """Runs and rests that a command ended before their shortest time."""
    short_after_release: int = 0
    """Those that a release began, and that the appliance's own thermostat ended that soon."""
    cold_minutes: float = 0.0
    """How long water under 40 °C was drawn."""
    twin_cold_minutes: float = 0.0

    @property
    def id(self) -> str:
        """The id in its profile."""
        return self.unit.profile.id

    @property
    def power_w(self) -> Floats:
        """Its mean power in each minute."""
        return self.unit.power_w * self.trace.duty(60.0 * np.arange(self.minutes + 1))

    @property
    def twin_power_w(self) -> Floats:
        """What that would have been without the event."""
        return self.unit.power_w * self.twin.duty(60.0 * np.arange(self.minutes + 1))

    def report(self) -> ApplianceReport:
        """Return what its home would tell the hub."""
        return ApplianceReport(
            id=self.id,
            metered=True,
            power_w=tuple(self.power_w.round(1).tolist()),
            running=self.running,
            phase_start_s=self.phase_start_s,
            holds=tuple(self.holds),
        )


def run_appliance(
    unit: Unit,
    orders: Sequence[Order] | None,
    *,
    seed: int,
    age_s: float,
    start: float,
    minutes: int,
) -> ApplianceRun:
    """Begin a run `age_s` before the Unix time `start`, and go on until `minutes` after it.

    `orders` is None for a home that the broadcast did not reach.
    """
    twin = Plant(unit.build, seed, -age_s, start)
    before = [-age_s, *twin.switches(0.0)]
    trace = Trace(twin.running, twin.switches(60.0 * minutes))
    seen_at = [time + unit.delay_s for time in before]
    known = sum(time <= 0 for time in seen_at)
    run = ApplianceRun(
        unit=unit,
        minutes=minutes,
        reached=orders is not None,
        running=bool(known % 2),
        phase_start_s=seen_at[known - 1] if known > 1 else None,
        twin=trace,
        trace=trace,
        cold_minutes=twin.cold_minutes,
        twin_cold_minutes=twin.cold_minutes,
    )
    if orders:
        plant = Plant(unit.build, seed, -age_s, start)
        plant.switches(0.0)
        _SimulatedHome(run, plant, before, orders).live(60.0 * minutes)
    return run


class _SimulatedHome:
    """The wiring between a plant and its controller, on a clock that reads 0 at the start."""

    def __init__(
        self, run: ApplianceRun, plant: Plant, before: list[float], orders: Sequence[Order]
    ) -> None:
        unit = run.unit
        self._run, self._plant, self._delay_s = run, plant, unit.delay_s
        self._controller = Controller(unit.settings, unit.model)
        for order in orders:
            self._controller.schedule(order)
        self._switches, self._past = [*before], len(before)
        self._ours: set[float] = set()
        self._known = sum(time + unit.delay_s <= 0 for time in before)
        self._floor_c = unit.settings.low_c
        self._reading: tuple[float | None, float | None] = (None, None)
        self._readings: deque[tuple[float, float]] = deque()
        self._read_at = inf
        if unit.settings.has_thermometer:
            self._reading = (plants.tank_celsius(plant.level), 0.0)
            self._read_at = -before[0] % _THERMOMETER_PERIOD_S
        self._below_s = self._held_at = 0.0
        self._busy_until = max(order.end + order.rule.tail_s for order in orders)

    def live(self, end_s: float) -> None:
        plant, switches = self._plant, self._switches
        wake_at = self._decide()
        while plant.now < end_s:
            unseen = self._known < len(switches)
            meter_at = switches[self._known] + self._delay_s if unseen else inf
            reading_at = self._readings[0][0] if self._readings else inf
            self._advance(min(end_s, wake_at, meter_at, reading_at, self._read_at))
            now = plant.now
            if now >= self._read_at:
                self._readings.append((now + self._delay_s, plants.tank_celsius(plant.level)))
                self._read_at += _THERMOMETER_PERIOD_S
            if now >= reading_at:
                self._reading = (self._readings.popleft()[1], now)
            self._known += now >= meter_at
            if now >= min(wake_at, meter_at, reading_at):
                wake_at = self._decide()
        self._finish(end_s)

    def _advance(self, until: float) -> None:
        plant = self._plant
        since, level, running = plant.now, plant.level, plant.running
        plant.advance(until)
        if plant.running is not running:
            self._switches.append(plant.now)
        if plant.forced is None:
            self._below_s = 0.0
        elif plant.forced:
            self._run.past_limit |= plant.level < -PAST_LIMIT
        elif self._floor_c is None:
            self._run.past_limit |= plant.level > 1 + PAST_LIMIT
        elif plants.tank_celsius(level) < self._floor_c:
            self._below_s += plant.now - since
            self._run.past_limit |= self._below_s > BELOW_FLOOR_S

    def _decide(self) -> float:
        """Step the controller until it has nothing more to do now; return when to wake it."""
        plant = self._plant
        while True:
            seen = self._observe()
            step = self._controller.step(plant.now, seen)
            for notice in step.notices:
                if notice.reason is not None:
                    self._run.holds.append(
                        HoldReport(
                            start_s=notice.started_at,
                            end_s=notice.until,
                            reason=notice.reason.value,
                        )
                    )
            if step.command is None:
                break
            running = plant.running
            plant.forced, self._held_at = _FORCED[step.command], plant.now
            if plant.running is not running:
                self._switches.append(plant.now)
                self._ours.add(plant.now)
        if plant.now > self._busy_until and plant.forced is None:
            self._read_at = inf  # Nothing more depends on the thermometer.
        return inf if step.wake_at is None else step.wake_at

    def _observe(self) -> Observation:
        known, switches = self._known, self._switches
        return Observation(
            control=Control.NORMAL if self._plant.forced is None else Control.HELD,
            running=bool(known % 2),
            since=switches[known - 1] + self._delay_s if known > 0 else None,
            previous_since=switches[known - 2] + self._delay_s if known > 1 else None,
            temperature_c=self._reading[0],
            temperature_at=self._reading[1],
        )

    def _finish(self, end_s: float) -> None:
        run, protections = self._run, self._run.unit.settings.protections
        run.trace = Trace(run.twin.running, self._switches[self._past :])
        run.cold_minutes = self._plant.cold_minutes
        if self._plant.forced is not None:
            run.holds.append(HoldReport(start_s=self._held_at, end_s=end_s, reason="unfinished"))
        for index, (began, ended) in enumerate(pairwise(self._switches)):
            shortest_s = protections.min_rest_s if index % 2 else protections.min_run_s
            if ended - began < shortest_s - _ROUNDING_S:
                run.protection_breaches += ended in self._ours
                run.short_after_release += began in self._ours and ended not in self._ours


_FORCED = {Command.PAUSE: False, Command.BOOST: True, Command.RELEASE: None}

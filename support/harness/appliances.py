"""Simulated appliances: what they are, their past, and what they then did."""

import json
import random
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from .hass import HomeAssistant
from .process import until

Sample = tuple[float, float | None, float | None]
"""The time, the watts (None if unavailable) and the degrees."""

_SAMPLES_PER_PHASE = 8
_BANDS_C = {"plug": (3.0, 5.0), "tank": (55.0, 60.0), "heater": (20.0, 22.0), "room": (20.0, 21.0)}
_DOMAINS = {"plug": "switch", "tank": "water_heater", "heater": "climate", "room": "climate"}


class Change(NamedTuple):
    """A line of the journal that the appliances keep, whatever becomes of Home Assistant."""

    at: float
    what: Literal["appeared", "changed"]
    running: bool
    powered: bool
    celsius: float
    high_c: float
    """The top of its band: a tank's setpoint."""
    scheduled_c: float | None
    """Set while a room's schedule is overridden."""

    def is_held(self, usual: "Change") -> bool:
        """Say whether a fridge's plug is off, or a setpoint or a schedule is not as it was."""
        return not self.powered or self.high_c != usual.high_c or self.scheduled_c is not None


@dataclass(frozen=True, slots=True)
class Appliance:
    """A fridge on a plug, a water heater, or a room on a generic or a scheduled thermostat."""

    name: str
    control: Literal["plug", "tank", "heater", "room"]
    on_s: float
    off_s: float
    power_w: float
    thermometer: bool = False
    stale_s: float = 0.0
    """For how long its plug shows the old state again after each command."""

    @property
    def slug(self) -> str:
        """Its name as entity ids spell it."""
        return self.name.lower().replace(" ", "_")

    @property
    def entity_id(self) -> str:
        """The entity that controls it."""
        return f"{_DOMAINS[self.control]}.{self.slug}"

    def history(self, *, running: bool, since: float, hours: float = 12) -> list[Sample]:
        """Make up a past that ends now, in a run or a rest that began at `since`."""
        jitter = random.Random(self.name)
        phases = [(running, since, self._usual_s(running))]
        while phases[-1][1] > since - hours * 3600:
            was_running = not phases[-1][0]
            length_s = self._usual_s(was_running) * jitter.gauss(1, 0.02)
            phases.append((was_running, phases[-1][1] - length_s, length_s))
        steps = _SAMPLES_PER_PHASE if self.thermometer else 1
        samples: list[Sample] = [
            (
                start + length_s * step / steps,
                self.power_w * was_running,
                self._celsius(was_running, step / steps) if self.thermometer else None,
            )
            for was_running, start, length_s in reversed(phases)
            for step in range(steps)
        ]
        now = time.time()
        return [sample for sample in samples if sample[0] < now]

    async def install(
        self,
        hass: HomeAssistant,
        *,
        running: bool,
        since: float,
        history: Sequence[Sample] | None = None,
    ) -> None:
        """Add it to the home in a run or a rest that began at `since`, with its past recorded."""
        now = time.time()
        low_c, high_c = _BANDS_C[self.control]
        plant = {
            "name": self.name,
            "control": self.control,
            "on_s": self.on_s,
            "off_s": self.off_s,
            "power_w": self.power_w,
            "low_c": low_c,
            "high_c": high_c,
            "thermometer": self.thermometer,
            "stale_s": self.stale_s,
            "time": now,
            "celsius": self._celsius(running, (now - since) / self._usual_s(running)),
            "calling": running or self.control == "heater",
            "powered": running or self.control != "heater",
        }
        if history is None:
            history = self.history(running=running, since=since)
        await hass.act("simulated_home.add", plant=plant, history=history)

        async def appeared() -> bool:
            return (await hass.state(self.entity_id))["state"] is not None

        await until(f"{self.entity_id} to appear", appeared)

    async def cue(self, hass: HomeAssistant, at: float) -> None:
        """End its run or rest at a chosen time, as an opened door or a drawn bath might."""
        await hass.act("simulated_home.cue", name=self.name, at=at)

    def journal(self, hass: HomeAssistant, since: float = 0.0) -> list[Change]:
        """Return what it has done, and what was done to it."""
        # The last piece is empty, or a line that is still being written.
        lines = (hass.folder / "appliances.jsonl").read_text().split("\n")[:-1]
        return [
            Change(*((entry["plant"] | entry)[field] for field in Change._fields))
            for entry in map(json.loads, lines)
            if entry["plant"]["name"] == self.name and entry["at"] >= since
        ]

    def _usual_s(self, running: bool) -> float:
        return self.on_s if running else self.off_s

    def _celsius(self, running: bool, share: float) -> float:
        low_c, high_c = _BANDS_C[self.control]
        warms = running == (self.control != "plug")
        return low_c + (high_c - low_c) * (share if warms else 1 - share)

"""Power traces of named appliances: always generated, and also measured where the files exist.

A generated trace has the character that its measured namesake is known for, but none of its rows.
"""

import random
from dataclasses import dataclass
from math import exp

from .histories import DATA, DAY, START, Sample, measured_power, reference

ORIGINS = ("generated", "measured") if DATA.is_dir() else ("generated",)

_DAYS = 6
_REPORT_S = 120.0
_LAMP_W = 15.0


@dataclass(frozen=True)
class _Fridge:
    """A compressor behind a meter, with a surge at each start and a draw that then tails off."""

    on_minutes: float
    off_minutes: float
    power_w: float
    standby_w: float = 0.0
    spread: float = 0.04
    """How much the length varies from one run or rest to the next."""
    long_run_every: int = 0

    def samples(self, rng: random.Random) -> list[Sample]:
        samples: list[Sample] = []
        time, count = START + 7, 0
        while time < START + _DAYS * DAY:
            count += 1
            on_s, off_s = (
                60 * minutes * exp(rng.gauss(0, self.spread))
                for minutes in (self.on_minutes, self.off_minutes)
            )
            if self.long_run_every and count % self.long_run_every == 0:
                on_s *= 5
            samples += self._run(time, on_s, rng) + self._rest(time + on_s, off_s, rng)
            time += on_s + off_s
        return samples

    def _run(self, start: float, length_s: float, rng: random.Random) -> list[Sample]:
        # A surge is so brief that the meter catches only some.
        first_w = self.power_w * (rng.uniform(3, 8) if rng.random() < 0.3 else 1.15)
        samples: list[Sample] = [(start, "power", round(first_w, 1))]
        age_s = 4.0
        while age_s < length_s:
            watts = self.power_w * (1.05 - 0.1 * age_s / length_s) + rng.gauss(0, 1)
            samples.append((start + age_s, "power", round(watts, 1)))
            age_s += _REPORT_S * rng.uniform(0.5, 1.5)
        return samples

    def _rest(self, start: float, length_s: float, rng: random.Random) -> list[Sample]:
        samples: list[Sample] = [(start, "power", self.standby_w)]
        if rng.random() < 0.2:  # The door is opened, and its lamp lights.
            opened = start + length_s * rng.uniform(0.1, 0.8)
            samples.append((opened, "power", self.standby_w + _LAMP_W))
            samples.append((opened + rng.uniform(5, 25), "power", self.standby_w))
        return samples


# All but the slow one have the figures of a row of `fleets.REFERENCE`.
_REGULAR = {
    "freezer": _Fridge(10.0, 60.0, 158),
    "fridge-a": _Fridge(13.9, 38.5, 132, standby_w=2),
    "fridge-b": _Fridge(7.6, 32.9, 64),
    "fridge-c": _Fridge(29.1, 39.6, 77, standby_w=1),
    "fridge-standby": _Fridge(10.2, 19.7, 113, standby_w=17),
    "fridge-slow": _Fridge(100, 80, 130),
    "fridge-long-runs": _Fridge(24.5, 78.2, 79, long_run_every=12),
}
_ODD = {
    "fridge-two-levels": _Fridge(19.2, 26.1, 115, spread=0.35),
    "fridge-never-stops": _Fridge(_DAYS * 24 * 60, 0, 73, spread=0),
}


def _wash(rng: random.Random) -> list[Sample]:
    """One wash: the drum turns and rests, a heater pulses at first, and a spin ends it."""
    # Minutes, and the watts that are added to the drum's.
    program = [(4, 10), (12, 2000), *[(6, 0), (3, 2000)] * 4, (35, 0), (9, 350)]
    samples: list[Sample] = [(START, "power", 0.0)]
    time = START + 600
    for minutes, added_w in program:
        for step in range(6 * minutes):
            drum_w = rng.uniform(60, 160) if step % 3 else rng.uniform(3, 8)
            samples.append((time, "power", round(added_w + drum_w, 1)))
            time += 10
    return [*samples, (time, "power", 0.0), (time + 600, "power", 0.0)]


def power_trace(origin: str, name: str) -> list[Sample]:
    """Return the power samples of one appliance."""
    if origin == "measured":
        return measured_power(name)
    rng = random.Random(name)
    if name == "washing-machine":
        return _wash(rng)
    samples = (_REGULAR | _ODD)[name].samples(rng)
    return [sample for sample in samples if sample[0] < START + _DAYS * DAY]


def true_figures(origin: str) -> dict[str, dict[str, float]]:
    """Return the usual run, rest and draw of each regular appliance, by name."""
    if origin == "measured":
        return reference()
    return {
        name: {"on_s": 60 * f.on_minutes, "off_s": 60 * f.off_minutes, "power_w": f.power_w}
        for name, f in _REGULAR.items()
    }

"""Generated histories whose true figures are known, and the measured ones."""

import csv
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from math import exp, inf, log
from pathlib import Path

import pytest

from thermal_flex_hub.core.learning import Hints, Learner, Verdict, to_watts

Sample = tuple[float, str, float | None]
"""A time, a source (power, running or temperature) and its value."""

START = 1_767_225_600.0  # Midnight UTC.
HOUR, DAY = 3600.0, 86400.0
DATA = Path(__file__).parents[2] / "shared" / "data"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="../shared/data is absent")


def feed(
    samples: Iterable[Sample], hints: Hints | None = None, learner: Learner | None = None
) -> Learner:
    """Give (time, source, value) samples to a learner."""
    learner = learner or Learner(hints or Hints())
    for time, source, value in samples:
        getattr(learner, f"add_{source}")(time, value)
    return learner


def verdict_of(samples: Iterable[Sample], hints: Hints | None = None) -> Verdict:
    """Return what a new learner says after the last sample."""
    learner = feed(samples, hints)
    assert learner.last_time is not None
    return learner.verdict(learner.last_time)


def only(samples: Iterable[Sample], *sources: str) -> list[Sample]:
    """Keep the samples of some sources."""
    return [sample for sample in samples if sample[1] in sources]


def square(
    cycles: int,
    on_s: float = 900,
    off_s: float = 1800,
    watts: float = 100.0,
    standby_w: float = 1.0,
    start: float = START,
) -> tuple[list[Sample], float]:
    """Power for whole cycles, each a run and then a rest. Returns the samples and their end."""
    samples: list[Sample] = []
    for cycle in range(cycles):
        time = start + cycle * (on_s + off_s)
        samples += [(time, "power", watts), (time + on_s, "power", standby_w)]
    return samples, start + cycles * (on_s + off_s)


@dataclass(kw_only=True)
class Thermostat:
    """An appliance that keeps a band, and the sensors that watch it."""

    on_s: float = 900
    off_s: float = 2400
    low_c: float = 3.0
    high_c: float = 5.0
    heats: bool = False
    leak: float = 0.0
    """The rest's length in time constants of a first-order body; 0 for a linear one."""
    noise: float = 0.0
    """How much the speed varies from phase to phase."""
    lag_s: float = 0.0
    delay_s: float = 0.0
    resolution_c: float = 0.01
    sensor_noise_c: float = 0.0
    poll_s: int = 30
    seed: int = 0

    @property
    def v_per_h(self) -> float:
        """The true rate while it runs."""
        return (self.high_c - self.low_c) / self.on_s * HOUR

    @property
    def w_per_h(self) -> float:
        """The true rate while it rests."""
        return (self.high_c - self.low_c) / self.off_s * HOUR

    def samples(self, days: float = 2.0, step_s: int = 10) -> list[Sample]:
        """Simulate its power, running state and temperature."""
        rng = random.Random(self.seed)
        rate = max(self.leak, 1e-6) / self.off_s
        # The charge goes from 0 at the limit to 1, each phase heading for its own asymptote.
        target = {
            True: 1 / (1 - exp(-rate * self.on_s)),
            False: 1 - 1 / (1 - exp(-rate * self.off_s)),
        }
        charge, running, speed, sensed, shown = 0.5, False, 1.0, 0.5, None
        samples: list[Sample] = [(START, "power", 1.0), (START, "running", False)]
        for second in range(0, int(days * DAY), step_s):
            left_s, before = float(step_s), charge
            while left_s > 0:
                edge, goal = float(running), target[running]
                to_edge_s = log((goal - charge) / (goal - edge)) / (rate * speed)
                if to_edge_s > left_s:
                    charge = goal + (charge - goal) * exp(-rate * speed * left_s)
                    break
                left_s -= to_edge_s
                charge, running, speed = edge, not running, exp(rng.gauss(0, self.noise))
                time = START + second + step_s - left_s
                samples += [(time, "power", 100.0 if running else 1.0), (time, "running", running)]
            if self.lag_s:
                sensed += ((before + charge) / 2 - sensed) * (1 - exp(-step_s / self.lag_s))
            else:
                sensed = charge
            if second % self.poll_s == 0:
                share = sensed if self.heats else 1 - sensed
                celsius = self.low_c + share * (self.high_c - self.low_c)
                celsius += rng.gauss(0, self.sensor_noise_c)
                celsius = round(round(celsius / self.resolution_c) * self.resolution_c, 4)
                if celsius != shown:
                    shown = celsius
                    samples.append((START + second + step_s + self.delay_s, "temperature", celsius))
        return sorted(samples, key=lambda sample: sample[0])


def tank(days: int = 10, hygiene_day: int | None = None, seed: int = 0) -> list[Sample]:
    """A 2 kW tank kept from 50 to 55 °C: +10 °C/h, −0.4 °C/h, and draws near 07:00 and 19:00."""
    rng = random.Random(seed)
    draws = [
        (START + day * DAY + (hour + rng.uniform(0, 0.5)) * HOUR, rng.uniform(7, 14))
        for day in range(days)
        for hour in (7, 19)
    ]
    hygiene = inf if hygiene_day is None else START + hygiene_day * DAY + 2 * HOUR
    celsius, running, top, shown = 54.0, False, 55.0, None
    samples: list[Sample] = [(START, "power", 0.0)]
    for second in range(0, int(days * DAY), 60):
        time = START + second
        celsius += (10.0 if running else -0.4) / 60
        celsius -= sum(drop / 10 for start, drop in draws if start <= time < start + 600)
        if time == hygiene:
            top = 65.0
        if running != (celsius < top if running or top > 55 else celsius < 50):
            running = not running
            top = top if running else 55.0
            samples.append((time, "power", 2000.0 * running))
        if round(celsius, 1) != shown:
            shown = round(celsius, 1)
            samples.append((time, "temperature", shown))
    return samples


def measured_power(name: str) -> list[Sample]:
    """The power samples of a public trace."""
    with (DATA / "traces" / f"{name}.csv").open() as file:
        return [
            (
                datetime.fromisoformat(row["last_changed"]).timestamp(),
                "power",
                to_watts(row["state"], "W"),
            )
            for row in csv.DictReader(file)
        ]


def reference() -> dict[str, dict[str, float]]:
    """The medians of the regular traces, by name."""
    with (DATA / "reference.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["on_s"]]
    return {
        row["trace"]: {key: float(row[key]) for key in ("on_s", "off_s", "power_w")}
        for row in rows
        if row["trace"] != "fridge-two-levels"
    }


def with_defrosts(
    samples: list[Sample], watts: float, every_s: float = 8 * HOUR, length_s: float = 1200
) -> list[Sample]:
    """Put a timer-driven defrost heater over a power trace."""
    result: list[Sample] = []
    due, last = samples[0][0] + every_s / 2, None
    started = False
    for time, source, value in samples:
        if time >= due and not started:
            result.append((due, source, watts))
            started = True
        if time >= due + length_s:
            result.append((due + length_s, source, last))
            due, started = max(due + every_s, time + 1), False
        if not started:
            result.append((time, source, value))
        last = value
    return result


def resampled(
    samples: list[Sample], period_s: float, noise: float = 0.0, noise_w: float = 0.0, seed: int = 0
) -> list[Sample]:
    """A power trace as a meter polled every `period_s` would give it."""
    rng = random.Random(seed)
    result, index, time = [], 0, samples[0][0]
    while time < samples[-1][0]:
        while samples[index + 1][0] <= time:
            index += 1
        if (value := samples[index][2]) is not None:
            value = max(0.0, value * rng.gauss(1, noise) + rng.gauss(0, noise_w))
        result.append((time, "power", value))
        time += period_s
    return result


def _mapped(samples: list[Sample], change: Callable[[float], float]) -> list[Sample]:
    return [(time, source, None if w is None else change(w)) for time, source, w in samples]


def _with_outages(
    samples: list[Sample], every_s: float = 7 * HOUR, length_s: float = 1500
) -> list[Sample]:
    return [
        (time, source, None if (time - samples[0][0]) % every_s > every_s - length_s else watts)
        for time, source, watts in samples
    ]


def _with_trace_heater(samples: list[Sample]) -> list[Sample]:
    """An anti-sweat heater of 12 W that is on for 5 minutes in every 10."""
    polled = resampled(samples, 60)
    return [(t, source, w if w is None else w + 12 * (t % 600 < 300)) for t, source, w in polled]


# Name: (a change to a trace that runs at some watts, the factor and the watts it adds to them).
PERTURBATIONS: dict[str, tuple[Callable[[list[Sample], float], list[Sample]], float, float]] = {
    "as measured": (lambda s, _: s, 1, 0),
    "power × 0.3": (lambda s, _: _mapped(s, lambda w: 0.3 * w), 0.3, 0),
    "power × 15": (lambda s, _: _mapped(s, lambda w: 15 * w), 15, 0),
    "reversed clamp": (lambda s, _: _mapped(s, lambda w: -w), 1, 0),
    "20 W more standby": (lambda s, _: _mapped(s, lambda w: w + 20), 1, 20),
    "12 W heater cycling": (lambda s, _: _with_trace_heater(s), 1, 6),
    "polled each 30 s, noise 5% + 2 W": (lambda s, _: resampled(s, 30, 0.05, 2), 1, 0),
    "defrost at 1.6 × the power": (lambda s, w: with_defrosts(s, 1.6 * w), 1, 0),
    "defrost at 6 × the power": (lambda s, w: with_defrosts(s, 6 * w), 1, 0),
    "an outage every 7 h": (lambda s, _: _with_outages(s), 1, 0),
}

"""Generated histories that mislead a learner: slow meters, counters, inverters and real weather."""

import random
from collections.abc import Iterator
from itertools import pairwise
from math import exp, floor, pi, sin

from .histories import DAY, HOUR, START, Sample


def fridge(
    on_s: float = 1500, off_s: float = 1900, *, days: float = 2, noise: float = 0.05, seed: int = 0
) -> list[Sample]:
    """A 140 W fridge with 6 W of standby, reported on change. It ends as a rest begins."""
    rng, time = random.Random(seed), START
    samples: list[Sample] = []
    while time < START + days * DAY:
        for watts, seconds in ((140.0, on_s), (6.0, off_s)):
            samples.append((time, "power", watts))
            time += seconds * exp(rng.gauss(0, noise))
    return samples


def polled(samples: list[Sample], period_s: float, jitter_s: float = 0.0) -> list[Sample]:
    """The power as read each `period_s`, with a watt of noise."""
    rng, time = random.Random(0), samples[0][0]
    result: list[Sample] = []
    for (_, _, watts), (until, _, _) in pairwise(samples):
        while time < until:
            result.append((time, "power", (watts or 0.0) + rng.randint(0, 1)))
            time += period_s + rng.uniform(-jitter_s, jitter_s)
    return result


def as_state(samples: list[Sample]) -> list[Sample]:
    """A running state in place of a fridge's power."""
    return [(time, "running", (watts or 0.0) > 50) for time, _, watts in samples]


def changes_only(samples: list[Sample]) -> list[Sample]:
    """What Home Assistant's recorder keeps of one source."""
    return [samples[0], *(new for old, new in pairwise(samples) if new[2] != old[2])]


def counter(
    samples: list[Sample], *, step_wh: float, period_s: float, unit_wh: float, first_wh: float
) -> list[Sample]:
    """The energy total of a power, given as if it were the power."""
    time, total_wh = samples[0][0], first_wh
    result: list[Sample] = []
    for (start, _, watts), (end, _, _) in pairwise(samples):
        while time < end:
            now_wh = total_wh + (watts or 0.0) * (time - start) / HOUR
            result.append((time, "power", round(floor(now_wh / step_wh) * step_wh / unit_wh, 6)))
            time += period_s
        total_wh += (watts or 0.0) * (end - start) / HOUR
    return changes_only(result)


def room(days: int = 4, seed: int = 0) -> list[Sample]:
    """A 2.5 kW air conditioner that rests all night and runs all afternoon on the hotter days."""
    rng = random.Random(seed)
    charge, running, pace = 0.5, False, 1.0
    samples: list[Sample] = [(START, "power", 5.0)]
    peaks = [rng.uniform(0.5, 1.15) for _ in range(days)]
    for second in range(0, int(days * DAY), 20):
        sun = sin(2 * pi * (second / DAY - 0.375))
        load = max(0.0, peaks[int(second // DAY)] * (0.3 + 0.7 * sun))
        charge = max(-0.2, charge + 20 / 300 * pace * (running - load))
        if charge >= 1 if running else charge <= 0:
            running, pace = not running, exp(rng.gauss(0, 0.15))
            samples.append((START + second + rng.random() * 20, "power", 2500.0 if running else 5))
    return samples


def inverter(
    low_w: float, high_w: float, hunt_s: float, *, days: float = 2, defrost_every_s: float = 0.0
) -> Iterator[Sample]:
    """A heat pump whose power swings between two speeds each `hunt_s`, in a steady room."""
    rng = random.Random(0)
    for second in range(0, int(days * DAY), 120):
        swing = sin(2 * pi * second / hunt_s)
        watts = (low_w + (high_w - low_w) * (1 + swing) / 2) * rng.gauss(1, 0.03)
        defrosting = defrost_every_s and second % defrost_every_s < 300
        yield START + second, "power", 15.0 if defrosting else round(watts)
        yield START + second, "temperature", round(21 + 0.1 * swing + rng.gauss(0, 0.02), 1)

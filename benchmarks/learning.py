"""How accurate, quick and small the learner is.

All but the measured traces are simulated. The histories come from the tests' generators.
"""

import argparse
import json
import os
import random
import time
import tracemalloc
from collections.abc import Callable, Iterator
from itertools import product
from math import exp
from typing import Any

from support import histories
from support.histories import DAY, START, Thermostat
from thermal_flex_hub.core.learning import Hints, Learner, LearningStatus
from thermal_flex_hub.core.model import Kind

# Samples that Home Assistant's event loop is asked to take in one go.
CHUNK = 2000


def one_second_day(day: int, rng: random.Random) -> Iterator[tuple[float, float, float]]:
    """Yield (time, watts, °C) for each second of a noisy fridge's day."""
    for second in range(int(day * DAY), int((day + 1) * DAY)):
        at = second % 3300
        watts = 100 + 500 * exp(-at) + rng.gauss(0, 2) if at < 900 else abs(rng.gauss(1, 0.5))
        celsius = 5 - 2 * at / 900 if at < 900 else 3 + 2 * (at - 900) / 2400
        yield START + second, watts, round(celsius + rng.gauss(0, 0.03), 2)


def speed(days: int) -> None:
    """Time the learner on 1-second samples, then weigh it."""
    learner, rng = Learner(Hints()), random.Random(0)
    total_s = longest_s = 0.0
    for day in range(days):
        samples = list(one_second_day(day, rng))
        for first in range(0, len(samples), CHUNK // 2):
            began = time.perf_counter()
            for now, watts, celsius in samples[first : first + CHUNK // 2]:
                learner.add_power(now, watts)
                learner.add_temperature(now, celsius)
            took_s = time.perf_counter() - began
            total_s, longest_s = total_s + took_s, max(longest_s, took_s)
    count = int(2 * days * DAY)
    print(f"{count:,} samples: {total_s:.2f} s, {total_s / count * 1e6:.2f} µs each")
    print(f"longest chunk of {CHUNK}: {longest_s * 1e3:.1f} ms")
    stored = learner.snapshot()
    calls: dict[str, Callable[[], object]] = {
        "verdict": lambda: learner.verdict(now),
        "live view": lambda: learner.live(now),
        "snapshot": learner.snapshot,
        "restore": lambda: Learner.restore(Hints(), stored),
    }
    for name, call in calls.items():
        began = time.perf_counter()
        call()
        print(f"{name}: {(time.perf_counter() - began) * 1e3:.2f} ms")
    print(f"snapshot size: {len(json.dumps(stored)) / 1e3:.0f} kB")
    print(f"learned: {learner.verdict(now).model}")

    tracemalloc.start()
    learner, held_kb = Learner(Hints()), []
    for day in range(days):
        for now, watts, celsius in one_second_day(day, rng):
            learner.add_power(now, watts)
            learner.add_temperature(now, celsius)
        held_kb.append(round(tracemalloc.get_traced_memory()[0] / 1e3))
    tracemalloc.stop()
    print(f"kB held after each day: {held_kb}")


def rates() -> None:
    """Recover v and w from generated histories, by kind of sensor."""
    sensors: dict[str, dict[str, Any]] = {
        "exact": {},
        "0.1 °C steps, noise of 0.05 °C": {"resolution_c": 0.1, "sensor_noise_c": 0.05},
        "0.5 °C steps": {"resolution_c": 0.5},
        "polled every 5 min": {"resolution_c": 0.1, "poll_s": 300},
        "2 min lag": {"resolution_c": 0.1, "lag_s": 120},
        "5 min lag, 1 min delay": {"resolution_c": 0.1, "lag_s": 300, "delay_s": 60},
        "10 min lag": {"resolution_c": 0.1, "lag_s": 600},
    }
    shapes = [(600, 3600), (900, 2400), (1800, 2700), (3000, 1200)]
    for name, sensor in sensors.items():
        errors: dict[bool, list[float]] = {True: [], False: []}
        for seed, ((on_s, off_s), leak, heats) in enumerate(product(shapes, (0, 0.5), (0, 1))):
            plant = Thermostat(
                on_s=on_s,
                off_s=off_s,
                low_c=19.1 if heats else 2.9,
                high_c=21.1 if heats else 5.4,
                heats=bool(heats),
                leak=leak,
                noise=0.08,
                seed=seed,
                **sensor,
            )
            samples = plant.samples(days=3)
            for metered, found in errors.items():
                given = samples if metered else histories.only(samples, "temperature")
                kind = None if metered else Kind.HEATING if heats else None
                known = histories.verdict_of(given, Hints(kind=kind)).known
                v, w = (known.v_per_h or 0) / plant.v_per_h, (known.w_per_h or 0) / plant.w_per_h
                found.append(max(abs(v - 1), abs(w - 1)))
        print(f"{name}: with power {_summary(errors[True])}; alone {_summary(errors[False])}")


def perturbed() -> None:
    """Hold the measured fridges to their reference figures after rough treatment."""
    if not histories.DATA.is_dir():
        print("skipped: ../shared/data is absent")
        return
    for name, (change, scale, added_w) in histories.PERTURBATIONS.items():
        errors, ready = [], 0
        for trace, expected in histories.reference().items():
            watts = expected["power_w"]
            verdict = histories.verdict_of(change(histories.measured_power(trace), watts))
            truth = expected | {"power_w": watts * scale + added_w}
            ready += verdict.status is LearningStatus.READY
            errors.append(
                max(abs((getattr(verdict.known, key) or 0) / x - 1) for key, x in truth.items())
            )
        print(f"{name}: {ready} of {len(errors)} ready, {_summary(errors)}")


def _summary(errors: list[float]) -> str:
    return f"median error {sorted(errors)[len(errors) // 2]:.1%}, worst {max(errors):.1%}"


def main() -> None:
    """Run the chosen parts."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "rates", "perturbed"])
    parser.add_argument("--days", type=int, default=10, help="days of 1-second samples")
    args = parser.parse_args()
    parts = {"speed": lambda: speed(args.days), "rates": rates, "perturbed": perturbed}
    for name, part in parts.items():
        if args.only in (None, name):
            print(f"\n== {name} (load average {os.getloadavg()[0]:.1f})")
            part()


if __name__ == "__main__":
    main()

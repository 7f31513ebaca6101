"""The measurements. Each prints one table."""

import os
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from support.fleets import EVENING, drifting, one_class, reference
from thermal_flex_hub.core.messages import Scheme, Signer
from thermal_flex_hub.core.paths import MAX_LEAD_S
from thermal_flex_hub.planning import Conditions, Fleet, FlexRequest, quote
from thermal_flex_hub.simulator import Population, carry_out, quote_for, simulate, tanks

_FIRM_SEEDS = 200
_FIRM_FLEETS = 10


def _line(*cells: object) -> None:
    print(
        "".join(f"{c:>13.3f}" if isinstance(c, float) else f"{c!s:>13}" for c in cells), flush=True
    )


def _ask(minutes: float, scheme: Scheme = Scheme.PLANNED, **terms: Any) -> FlexRequest:
    return FlexRequest(start=EVENING, duration_s=60 * minutes, scheme=scheme, **terms)


def ideal(seeds: int) -> None:
    """Ideal: 10,000 appliances, 20 minutes on and 40 off. Shares of the load."""
    _line("minutes", "pauses", "cap", "delivered", "worst min", "rebound", "bound")
    population = Population(one_class(), ideal=True)
    cases = [(minutes, pauses, None) for pauses in (1, 2) for minutes in (15, 30, 60)]
    for minutes, pauses, cap in (*cases, (15, 1, 0.25)):
        ask = _ask(minutes, pauses=pauses, rebound_cap=cap)
        got = simulate(population, ask).figures()
        names = ("delivered_mean_w", "delivered_min_w", "rebound_peak_w", "bound_w")
        _line(minutes, pauses, cap or "", *(got[name] / got["baseline_w"] for name in names))


def realistic(seeds: int) -> None:
    """Realistic: the reference fleet of 10,000. Mean and worst minute are shares of the promise."""
    _line("seed", "scheme", "minutes", "of load", "mean", "worst min", "% past limit", "breaches")
    for seed in range(seeds):
        population = Population(reference(), seed=seed)
        for ask in (_ask(10, Scheme.COORDRED), _ask(15), _ask(30), _ask(60)):
            got = simulate(population, ask).figures()
            _line(
                seed,
                got["scheme"],
                round(ask.duration_s / 60),
                got["delivered_mean_w"] / got["baseline_w"],
                got["delivered_mean_w"] / got["promised_w"],
                got["delivered_min_w"] / got["promised_w"],
                100 * got["past_limit"] / got["paused"],
                got["protection_breaches"],
            )


def firm(seeds: int) -> None:
    """Firm watts: planned, 15 minutes, 90% of homes reached, 200 seeds over 10 fleets."""
    _line("appliances", "reached", "firm/exp.", "mean/exp.")
    for count in (50, 500, 5000):
        results = []
        for fleet in range(_FIRM_FLEETS):
            population = Population(reference(count), seed=fleet)
            answer = quote_for(population, _ask(15), reach=0.9)
            for seed in range(_FIRM_SEEDS // _FIRM_FLEETS):
                run = carry_out(population, answer, event_id=f"e{seed}", reach=0.9, rebound=False)
                results.append((run.outcome.delivered_w, answer.firm_w, answer.expected_w))
        delivered_w, firm_w, expected_w = np.array(results).T
        shares = (delivered_w >= firm_w, firm_w / expected_w, delivered_w / expected_w)
        _line(count, *(float(share.mean()) for share in shares))


def water(seeds: int) -> None:
    """Water heaters: 1,000 tanks with a floor of 48 °C, for 60 minutes from 19:00."""
    _line("seed", "promised kW", "of load", "mean", "worst min", "below floor")
    for seed in range(seeds):
        got = simulate(Population([tanks(1000)], seed=seed), _ask(60)).figures()
        _line(
            seed,
            round(got["promised_w"] / 1e3),
            got["delivered_mean_w"] / got["baseline_w"],
            got["delivered_mean_w"] / got["promised_w"],
            got["delivered_min_w"] / got["promised_w"],
            got["past_limit"],
        )


def speed(seeds: int) -> None:
    """Planning for a mixed fleet, from its class totals, with full notice and nothing cached."""
    _line("appliances", "scheme", "minutes", "cap", "CPU s", "wall s", "bytes")
    asks = [_ask(10, Scheme.COORDRED), _ask(15), _ask(60), _ask(240), _ask(360)]
    asks += [_ask(30, rebound_cap=0.25), _ask(240, rebound_cap=0.25)]
    for count in (100_000, 1_000_000):
        fleet = Fleet.of(drifting(count))
        for ask in asks:
            cpu, wall = time.process_time(), time.perf_counter()
            answer = quote(fleet, ask, (), Conditions(now=ask.fixed_start - MAX_LEAD_S))
            times = (time.process_time() - cpu, time.perf_counter() - wall)
            size = len(Signer(bytes(32)).sign(answer.broadcast("e" * 32).to_wire()))
            _line(
                count, ask.scheme, round(ask.duration_s / 60), ask.rebound_cap or "", *times, size
            )
    print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}")


PARTS: dict[str, Callable[[int], None]] = {
    part.__name__: part for part in (ideal, realistic, firm, water, speed)
}

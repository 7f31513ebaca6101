"""An event's settlement result, as it is stored and shown."""

import asyncio
from collections.abc import AsyncIterable, Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any, SupportsFloat

import numpy as np

from thermal_flex_hub.core.model import HOUR_S, MINUTE_S
from thermal_flex_hub.planning.pool import Floats

from .accumulator import GROUPS, Accumulator
from .estimate import BaselineMethod, Estimate, MeanPower
from .inputs import HomeRecord, SettlementInput

_COUNTS = (
    *("homes", "homes_reached", "homes_reported", "homes_flagged"),
    *("appliances_drafted", "appliances_reported", "appliances_held"),
)
_METERED = np.array([group.metered for group in GROUPS])
_MWH = 1000


@dataclass(frozen=True)
class SettlementResult:
    """An accumulator with nothing more to add."""

    tally: Accumulator

    @cached_property
    def estimate(self) -> Estimate:
        """The figures behind it."""
        return Estimate(self.tally)

    @cached_property
    def _shares_mwh(self) -> Floats:
        """Whole milliwatt-hours by home and group, so that every total is a sum of shares."""
        return np.rint(self.estimate.shares_w * self.tally.inputs.hours * _MWH) + 0.0

    def shares(self) -> Iterator[dict[str, Any]]:
        """Yield each home's part, the largest first."""
        mwh = self._shares_mwh
        totals, metered = mwh.sum(axis=1), mwh[:, _METERED].sum(axis=1)
        for row in np.argsort(-totals, kind="stable"):
            home = self.tally.homes[row]
            yield {
                "home_id": home.home_id,
                "status": home.status.value,
                "appliances": home.appliances,
                "held": home.held,
                "energy_wh": float(totals[row]) / _MWH,
                "metered_wh": float(metered[row]) / _MWH,
                "estimated_wh": float(totals[row] - metered[row]) / _MWH,
                "flags": [flag.value for flag in home.flags],
            }

    def to_json(self) -> dict[str, Any]:
        """Return all but the shares."""
        accumulator, estimate, inputs = self.tally, self.estimate, self.tally.inputs
        event, mwh = inputs.broadcast, self._shares_mwh.sum(axis=0)
        energy_wh = float(mwh.sum()) / _MWH
        promised_w = inputs.promised_w if inputs.duration_s else 0.0
        promised_wh = round(promised_w * inputs.hours, 3)
        rebound_w = np.maximum(-estimate.effect_w, 0.0) * (inputs.inside < 1)
        baseline_w = accumulator.load_w + (1 if inputs.reduces else -1) * estimate.effect_w
        drafted_w = accumulator.drafted_w @ inputs.weights
        return {
            "event_id": event.id,
            "direction": event.direction.value,
            "scheme": event.scheme.value,
            "start": event.start,
            "duration_s": inputs.duration_s,
            "cancelled": inputs.cancelled_at is not None,
            "promised": {
                "watts": _w(promised_w),
                "energy_wh": promised_wh,
                "expected_w": _w(inputs.expected_w if inputs.duration_s else 0.0),
            },
            "delivered": self._figure(estimate.proven)
            | {
                "energy_wh": energy_wh,
                "metered_wh": float(mwh[_METERED].sum()) / _MWH,
                "estimated_wh": float(mwh[~_METERED].sum()) / _MWH,
            },
            "whole_fleet": estimate.whole_fleet and self._figure(estimate.whole_fleet),
            "shortfall": {
                "watts": _w(max(0.0, promised_w - estimate.proven.watts)),
                "energy_wh": round(max(0.0, promised_wh - energy_wh), 3),
            },
            "rebound": {
                "peak_w": _w(rebound_w.max(initial=0.0)),
                "energy_wh": round(float(rebound_w @ (1 - inputs.inside)) * MINUTE_S / HOUR_S, 3),
            },
            "baseline": {
                "method": estimate.method.value,
                "watts": _w(baseline_w @ inputs.weights),
                "groups": [
                    {
                        "pattern": pattern.value,
                        "stepped": stepped,
                        "metered": metered,
                        "method": estimate.methods[group].value,
                        "held": int(accumulator.held[group]),
                        "controls": int(accumulator.controls[group]),
                        "energy_wh": float(mwh[group]) / _MWH,
                    }
                    for group, (pattern, stepped, metered) in enumerate(GROUPS)
                    if estimate.methods[group] is not BaselineMethod.NONE
                ],
            },
            "coverage": {
                "share": _share(accumulator.known_w @ inputs.weights, drafted_w),
                **{name: int(accumulator.counts[name]) for name in _COUNTS},
            },
            "flags": dict(accumulator.flags),
            "hold_reasons": dict(accumulator.hold_reasons),
            "minutes": [
                {
                    "time": event.start + MINUTE_S * minute,
                    "promised_w": _w(promised_w * inputs.inside[minute]),
                    "forecast_w": _w(sum(inputs.forecast_w[minute : minute + 1])),
                    "delivered_w": _w(estimate.effect_w[minute]),
                    "baseline_w": _w(baseline_w[minute]),
                    "load_w": _w(accumulator.load_w[minute]),
                    "coverage": _share(accumulator.known_w[minute], accumulator.drafted_w[minute]),
                }
                for minute in range(inputs.minutes)
            ],
        }

    def _figure(self, figure: MeanPower) -> dict[str, float]:
        hours, (low_w, high_w) = self.tally.inputs.hours, figure.bounds_w
        return {
            "watts": _w(figure.watts),
            "low_w": _w(low_w),
            "high_w": _w(high_w),
            "energy_wh": round(figure.watts * hours, 3),
            "low_wh": round(low_w * hours, 3),
            "high_wh": round(high_w * hours, 3),
        }


async def settle(
    case: SettlementInput, batches: Callable[[], AsyncIterable[Iterable[HomeRecord]]]
) -> SettlementResult:
    """Work out a result in a thread. The homes are read again if any has to be left out."""

    async def count(outsized: set[str]) -> SettlementResult:
        accumulator = Accumulator(case, outsized)
        if case.minutes:
            async for batch in batches():
                await asyncio.to_thread(accumulator.add, batch)
        return SettlementResult(accumulator)

    result = await count(set())
    if outsized := await asyncio.to_thread(attrgetter("estimate.outsized"), result):
        del result  # Never two accumulators in memory.
        return await count(outsized)
    return result


def _w(watts: SupportsFloat) -> float:
    return round(float(watts), 1) + 0.0


def _share(part: SupportsFloat, whole: SupportsFloat) -> float:
    return round(float(part) / float(whole), 4) if float(whole) > 0 else 0.0

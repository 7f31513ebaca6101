"""An event's result, as it is stored and shown."""

import asyncio
from collections.abc import AsyncIterable, Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any, SupportsFloat

import numpy as np

from thermal_flex_hub.core.model import HOUR_S, MINUTE_S
from thermal_flex_hub.planning.pool import Floats

from .case import Account, Case
from .estimate import Estimate, Figure, Method
from .tally import GROUPS, Tally

_COUNTS = (
    *("homes", "homes_reached", "homes_reported", "homes_flagged"),
    *("appliances_drafted", "appliances_reported", "appliances_held"),
)
_METERED = np.array([metered for _, metered in GROUPS])
_MWH = 1000


@dataclass(frozen=True)
class Result:
    """A tally with nothing more to add."""

    tally: Tally

    @cached_property
    def estimate(self) -> Estimate:
        """The figures behind it."""
        return Estimate(self.tally)

    @cached_property
    def _shares_mwh(self) -> Floats:
        """Whole milliwatt-hours by home and group, so that every total is a sum of shares."""
        return np.rint(self.estimate.shares_w * self.tally.case.hours * _MWH) + 0.0

    def shares(self) -> Iterator[dict[str, Any]]:
        """Yield each home's part, the largest first."""
        mwh = self._shares_mwh
        totals, metered = mwh.sum(axis=1), mwh[:, _METERED].sum(axis=1)
        for row in np.argsort(-totals, kind="stable"):
            line = self.tally.lines[row]
            yield {
                "home_id": line.home_id,
                "status": line.standing.value,
                "appliances": line.appliances,
                "held": line.held,
                "energy_wh": float(totals[row]) / _MWH,
                "metered_wh": float(metered[row]) / _MWH,
                "estimated_wh": float(totals[row] - metered[row]) / _MWH,
                "flags": [flag.value for flag in line.flags],
            }

    def to_json(self) -> dict[str, Any]:
        """Return all but the shares."""
        tally, estimate, case = self.tally, self.estimate, self.tally.case
        event, mwh = case.broadcast, self._shares_mwh.sum(axis=0)
        energy_wh = float(mwh.sum()) / _MWH
        promised_w = case.promised_w if case.duration_s else 0.0
        promised_wh = round(promised_w * case.hours, 3)
        rebound_w = np.maximum(-estimate.effect_w, 0.0) * (case.inside < 1)
        baseline_w = tally.load_w + (1 if case.reduces else -1) * estimate.effect_w
        drafted_w = tally.drafted_w @ case.weights
        return {
            "event_id": event.id,
            "direction": event.direction.value,
            "scheme": event.scheme.value,
            "start": event.start,
            "duration_s": case.duration_s,
            "cancelled": case.cancelled_at is not None,
            "promised": {
                "watts": _w(promised_w),
                "energy_wh": promised_wh,
                "expected_w": _w(case.expected_w if case.duration_s else 0.0),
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
                "energy_wh": round(float(rebound_w @ (1 - case.inside)) * MINUTE_S / HOUR_S, 3),
            },
            "baseline": {
                "method": estimate.method.value,
                "watts": _w(baseline_w @ case.weights),
                "groups": [
                    {
                        "pattern": pattern.value,
                        "metered": metered,
                        "method": estimate.methods[group].value,
                        "held": int(tally.held[group]),
                        "controls": int(tally.controls[group]),
                        "energy_wh": float(mwh[group]) / _MWH,
                    }
                    for group, (pattern, metered) in enumerate(GROUPS)
                    if estimate.methods[group] is not Method.NONE
                ],
            },
            "coverage": {
                "share": _share(tally.known_w @ case.weights, drafted_w),
                **{name: int(tally.counts[name]) for name in _COUNTS},
            },
            "flags": dict(tally.flags),
            "hold_reasons": dict(tally.hold_reasons),
            "minutes": [
                {
                    "time": event.start + MINUTE_S * minute,
                    "promised_w": _w(promised_w * case.inside[minute]),
                    "forecast_w": _w(sum(case.forecast_w[minute : minute + 1])),
                    "delivered_w": _w(estimate.effect_w[minute]),
                    "baseline_w": _w(baseline_w[minute]),
                    "load_w": _w(tally.load_w[minute]),
                    "coverage": _share(tally.known_w[minute], tally.drafted_w[minute]),
                }
                for minute in range(case.minutes)
            ],
        }

    def _figure(self, figure: Figure) -> dict[str, float]:
        hours, (low_w, high_w) = self.tally.case.hours, figure.bounds_w
        return {
            "watts": _w(figure.watts),
            "low_w": _w(low_w),
            "high_w": _w(high_w),
            "energy_wh": round(figure.watts * hours, 3),
            "low_wh": round(low_w * hours, 3),
            "high_wh": round(high_w * hours, 3),
        }


async def settle(case: Case, batches: Callable[[], AsyncIterable[Iterable[Account]]]) -> Result:
    """Work out a result in a thread. The homes are read again if any has to be left out."""

    async def count(outsized: set[str]) -> Result:
        tally = Tally(case, outsized)
        if case.minutes:
            async for batch in batches():
                await asyncio.to_thread(tally.add, batch)
        return Result(tally)

    result = await count(set())
    if outsized := await asyncio.to_thread(attrgetter("estimate.outsized"), result):
        del result  # Never two tallies in memory.
        return await count(outsized)
    return result


def _w(watts: SupportsFloat) -> float:
    return round(float(watts), 1) + 0.0


def _share(part: SupportsFloat, whole: SupportsFloat) -> float:
    return round(float(part) / float(whole), 4) if float(whole) > 0 else 0.0

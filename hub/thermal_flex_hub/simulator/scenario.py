"""A simulated scenario from end to end: profiles, quote, broadcast, homes and measurement."""

from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from math import ceil
from typing import Any

import numpy as np

from thermal_flex_hub.core.messages import Signer
from thermal_flex_hub.planning import IDEAL, Conditions, Fleet, FlexRequest, Quote, quote
from thermal_flex_hub.planning.pool import Floats

from .detailed import DetailedOutcome, DetailedPopulation
from .population import Outcome, Population, Progress

MIDNIGHT = 1_798_761_600.0
"""The simulated day begins at this Unix time, a midnight in UTC."""

# A rebound that a quote counts as over must still show in the measurement, should it not be.
_AFTER_RECOVERY_MINUTES = 15
# Grids settle by the quarter of an hour.
_QUARTER_MINUTES = 15

AnyPopulation = Population | DetailedPopulation


@dataclass(frozen=True)
class Simulation:
    """A quote beside what came of it."""

    quote: Quote
    outcome: Outcome | DetailedOutcome
    message_bytes: int

    @property
    def promised_w(self) -> float:
        """The watts asked for; for the maximum, or a request that is not met, those expected."""
        asked_w = self.quote.ask.watts
        return asked_w if asked_w and self.quote.feasible else self.quote.expected_w

    @cached_property
    def minute_means_w(self) -> Floats:
        """What was delivered in each minute. If the last is not whole, it is the last 60 s."""
        duration_s = self.quote.ask.duration_s
        if duration_s % 60 == 0 or duration_s < 60:
            edges_s = np.linspace(0.0, duration_s, self.quote.ask.minutes + 1)
            return self.outcome.effect_w(edges_s)
        edges = (np.arange(0.0, duration_s, 60), np.array([duration_s - 60, duration_s]))
        return np.concatenate([self.outcome.effect_w(edges_s) for edges_s in edges])

    @property
    def delivered_15m_min_w(self) -> float:
        """The least that any whole quarter of an hour from the start delivered."""
        duration_s = self.quote.ask.duration_s
        quarter_s = min(duration_s, 60.0 * _QUARTER_MINUTES)
        return float(self.outcome.effect_w(np.arange(0.0, duration_s + 1e-6, quarter_s)).min())

    @property
    def rebound_peak_w(self) -> float:
        """The furthest that any minute after the end went the other way."""
        return self._against_w(self.quote.ask.duration_s, self._horizon_s, 1)

    @property
    def rebound_15m_w(self) -> float:
        """The furthest that any quarter of an hour after the end went the other way."""
        return self._against_w(self.quote.ask.duration_s, self._horizon_s, _QUARTER_MINUTES)

    @property
    def forecast_rebound_15m_w(self) -> float:
        """What the quote expected of that."""
        after_w = np.array(self.quote.draft.effect_w[self.quote.ask.minutes :])
        return _largest_mean(-after_w, _QUARTER_MINUTES)

    @property
    def preheat_15m_w(self) -> float:
        """The furthest that any quarter of an hour of the notice went the other way."""
        return self._against_w(-self.outcome.notice_s, 0.0, _QUARTER_MINUTES)

    @property
    def energy_ratio(self) -> float:
        """The energy used from the notice until after the recovery, as a share of the twins'."""
        edges_s = np.array([-self.outcome.notice_s, self._horizon_s])
        (load_w,), (twin_w,) = self.outcome.load_w(edges_s), self.outcome.twin_load_w(edges_s)
        return float(load_w / twin_w) if twin_w > 0 else 1.0

    @property
    def _horizon_s(self) -> float:
        return 60.0 * self.outcome.appliances[0].minutes

    def _against_w(self, start_s: float, end_s: float, minutes: int) -> float:
        edges_s = np.arange(start_s, end_s + 1e-6, 60)
        return _largest_mean(-self.outcome.effect_w(edges_s), minutes) if len(edges_s) > 1 else 0.0

    def figures(self) -> dict[str, Any]:
        """Return the results as plain data."""
        answer, ask, runs = self.quote, self.quote.ask, self.outcome.appliances
        watts = {
            "baseline_w": self.outcome.twin_load_w(np.array([0.0, ask.duration_s]))[0],
            "movable_w": answer.movable_w,
            "bound_w": answer.bound_w,
            "promised_w": self.promised_w,
            "expected_w": answer.expected_w,
            "firm_w": answer.firm_w,
            "delivered_mean_w": self.outcome.delivered_w,
            "delivered_min_w": self.minute_means_w.min(),
            "delivered_max_w": self.minute_means_w.max(),
            "delivered_15m_min_w": self.delivered_15m_min_w,
            "forecast_rebound_peak_w": answer.rebound_peak_w,
            "rebound_peak_w": self.rebound_peak_w,
            "forecast_rebound_15m_w": self.forecast_rebound_15m_w,
            "rebound_15m_w": self.rebound_15m_w,
            "preheat_15m_w": self.preheat_15m_w,
        }
        return {
            "scheme": answer.scheme.value,
            "direction": ask.direction.value,
            "duration_s": ask.duration_s,
            "appliances": len(runs),
            "asked_w": ask.watts,
            "feasible": answer.feasible,
            "shortfall": answer.shortfall and answer.shortfall.value,
            **{name: round(float(value), 1) + 0.0 for name, value in watts.items()},
            "recovery_s": answer.recovery_s,
            "paused": sum(bool(run.holds) for run in runs),
            "pauses": sum(len(run.holds) for run in runs),
            "past_limit": sum(run.past_limit for run in runs),
            "protection_breaches": sum(run.protection_breaches for run in runs),
            "short_after_release": sum(run.short_after_release for run in runs),
            "energy_ratio": round(self.energy_ratio, 4),
            "cold_minutes": round(sum(run.cold_minutes for run in runs), 1),
            "twin_cold_minutes": round(sum(run.twin_cold_minutes for run in runs), 1),
            "message_bytes": self.message_bytes,
        }


def _largest_mean(watts: Floats, minutes: int) -> float:
    """The largest mean over so many minutes in a row, with nothing beyond the ends; at least 0."""
    sums = np.convolve(np.append(watts, 0.0), np.ones(minutes))[minutes - 1 :]
    return max(0.0, float(sums.max())) / minutes


def quote_for(population: AnyPopulation, ask: FlexRequest, reach: float = 1.0) -> Quote:
    """Quote as a hub would, from the profiles alone."""
    conditions = replace(IDEAL if population.ideal else Conditions(), reach=reach)
    if isinstance(population, DetailedPopulation):
        conditions = replace(conditions, now=population.now)
    return quote(Fleet.of(population.profiles), ask, (), conditions)


def carry_out(
    population: AnyPopulation,
    answer: Quote,
    *,
    event_id: str = "simulated",
    reach: float = 1.0,
    rebound: bool = True,
    progress: Progress | None = None,
) -> Simulation:
    """Sign a quote's broadcast and run it: through the `rebound`, or only to the event's end."""
    signer = Signer(sha256(b"a simulated hub").digest())
    token = signer.sign(answer.broadcast(event_id).to_wire())
    minutes = answer.ask.minutes
    if rebound:
        minutes += ceil(answer.recovery_s / 60) + _AFTER_RECOVERY_MINUTES
    outcome = population.run(
        token, signer.public_key, unreachable=1 - reach, minutes=minutes, progress=progress
    )
    return Simulation(answer, outcome, len(token))


def simulate(
    population: AnyPopulation, ask: FlexRequest, *, reach: float = 1.0, rebound: bool = True
) -> Simulation:
    """Quote a request and carry it out."""
    return carry_out(population, quote_for(population, ask, reach), reach=reach, rebound=rebound)

"""Headroom: how far an appliance is from its limits at one moment."""

from dataclasses import dataclass
from math import inf

from ..model import HOUR_S, ApplianceModel, Direction, Flex, Pattern
from . import stored_heat
from .allowance import limit_for, warms
from .signals import ControllerSettings, Observation, ReleaseReason

MIN_SILENCE_S = 15 * 60.0
# A tank's standing loss is steady, so a pause may use this much of the time that it leaves.
STANDING_MARGIN = 0.85


@dataclass(frozen=True, slots=True)
class Situation:
    """One appliance, at one moment, seen from one direction."""

    now: float
    seen: Observation
    settings: ControllerSettings
    model: ApplianceModel
    direction: Direction
    flex: Flex
    carried_s: float | None = None
    """How far from full a tank was as this run began, if a pause of ours came just before."""

    @property
    def in_phase(self) -> bool:
        """Whether it is in the phase that this direction interrupts."""
        return self.seen.running is (self.direction is Direction.REDUCE)

    @property
    def position_s(self) -> float:
        """How long it has been in its phase: y."""
        return 0.0 if self.seen.since is None else self.now - self.seen.since

    @property
    def spreads(self) -> tuple[float, float]:
        """How much the phase that is interrupted varies, and how much the other does."""
        on, off = self.model.on_spread, self.model.off_spread
        return (on, off) if self.direction is Direction.REDUCE else (off, on)

    @property
    def usual_s(self) -> tuple[float, float]:
        """The length of the phase that is interrupted, and of the other, over all hours."""
        on_s, off_s = self.model.on_s, self.model.off_s
        return (on_s, off_s) if self.direction is Direction.REDUCE else (off_s, on_s)

    @property
    def stale_at(self) -> float:
        """When the thermometer's silence stops meaning "no change"."""
        if not self.settings.has_thermometer:
            return inf
        if self.seen.temperature_c is None or self.seen.temperature_at is None:
            return -inf
        usual_s = self.model.temperature_silence_s or HOUR_S
        return self.seen.temperature_at + max(MIN_SILENCE_S, 1.5 * usual_s)

    @property
    def headroom_c(self) -> float | None:
        """The measured degrees left before the limit, where both are known."""
        limit_c = limit_for(self.direction, self.model, self.settings)
        if limit_c is None or self.seen.temperature_c is None:
            return None
        rise_c = limit_c - self.seen.temperature_c
        return rise_c if warms(self.direction, self.model) else -rise_c

    @property
    def measured_s(self) -> float | None:
        """How long that headroom lasts at the learned speed."""
        drifting = self.direction is Direction.REDUCE
        per_h = self.model.w_per_h if drifting else self.model.v_per_h
        if (headroom_c := self.headroom_c) is None or not per_h:
            return None
        # A lagging thermometer has yet to show what the last minutes of the phase have gained.
        unshown_s = min(self.position_s, self.model.sensor_lag_s) * self.flex.other_s
        return HOUR_S * headroom_c / per_h + unshown_s / self.flex.phase_s

    @property
    def shortfall_s(self) -> float | None:
        """How far from full a running tank is reckoned to be, as running time."""
        if (store := self.model.store) is None or self.direction is not Direction.REDUCE:
            return None
        return stored_heat.shortfall_s(store, self.position_s, self.carried_s)

    @property
    def natural_s(self) -> float:
        """The modelled time to the band's edge and through the drift, were a hold to begin now."""
        flex = self.flex
        if flex.pattern is Pattern.DRAWS:
            # Draws, not the clock, set a tank's temperature: only a thermometer can place it.
            return self.measured_s or 0.0
        return self._to_edge_s + flex.drift_s

    @property
    def hygiene_at(self) -> float:
        """When the next hygiene cycle is due, or the one that is due now began to be."""
        return next((start for start, end in self.model.hygiene_due if end > self.now), inf)

    def allowance(self) -> tuple[float, ReleaseReason]:
        """How long a hold that begins now may last, and what ends it."""
        flex = self.flex
        ends = (
            (self.modelled_s, ReleaseReason.MODELLED_LIMIT),
            (flex.max_hold_s, ReleaseReason.LONGEST_PAUSE),
            (self.hygiene_at - self.now, ReleaseReason.PROTECTED_CYCLE),
        )
        return min(ends, key=lambda end: end[0])

    @property
    def _to_edge_s(self) -> float:
        return self.flex.other_s * min(self.position_s / self.flex.phase_s, 1.0)

    @property
    def modelled_s(self) -> float:
        """How much of the modelled time to the limit a hold that begins now may use."""
        store, duty, shortfall_s = self.model.store, self.model.hourly_duty, self.shortfall_s
        if self.flex.pattern is Pattern.CYCLE:
            return self.flex.margin * self._to_edge_s + self.flex.drift_s
        if store is None or duty is None or shortfall_s is None:
            return self.flex.margin * self.natural_s
        # Draws are what is uncertain in a tank, so the margin is kept on the heat that they take.
        limit_c = limit_for(self.direction, self.model, self.settings)
        capacity_s = stored_heat.capacity_s(self.model, store, limit_c)
        spare_s = self.flex.margin * (capacity_s - shortfall_s)
        return min(STANDING_MARGIN * self.natural_s, stored_heat.lasts_s(duty, self.now, spare_s))

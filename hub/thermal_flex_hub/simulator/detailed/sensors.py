"""Simulated sensors, which report a plant's changes to its homes' learners."""

from collections.abc import Mapping

import numpy as np

from thermal_flex_hub.core.learning import Learner
from thermal_flex_hub.planning.pool import Bools

from .plant import DetailedPlant, Site

_METER_ERROR = 0.02
# A metering plug reports a change once it is both this share of the last reading and these watts.
_METER_STEP_SHARE, _METER_STEP_W = 0.1, 2.0
# A reading changes a little after the truth passes halfway between two steps, so it does not flap.
_THERMOMETER_STEP_SHARE = 0.6


class Sensors:
    """A power meter on each appliance, a thermometer on some, and any setpoint that is shown."""

    def __init__(self, site: Site) -> None:
        count = len(site.rows)
        self.has_thermometer = np.array([row.has_thermometer for row in site.rows])
        self._gain = site.random.normal(1.0, _METER_ERROR, count)
        self._watts, self._celsius, self._setpoint_c, self._read_at = np.full((4, count), -np.inf)
        self._watts[:] = -2 * _METER_STEP_W

    def report(
        self, now: float, plant: DetailedPlant, learners: Mapping[int, Learner], heard: Bools
    ) -> Bools:
        """Tell the learners that are `heard` what has changed, and say which have had news."""
        watts = self._gain * plant.watts
        step_w = np.maximum(_METER_STEP_SHARE * self._watts, _METER_STEP_W)
        news: Bools = (np.abs(watts - self._watts) > step_w) & heard
        self._watts[news] = watts[news].round(1)
        for index, value in zip(
            news.nonzero()[0].tolist(), self._watts[news].tolist(), strict=True
        ):
            learners[index].add_power(now, value)

        celsius, step_k = plant.celsius, plant.resolution_k
        moved = np.abs(celsius - self._celsius) > _THERMOMETER_STEP_SHARE * step_k
        moved &= (now >= self._read_at + plant.report_every_s) & self.has_thermometer & heard
        if moved.any():
            self._celsius[moved] = (step_k * np.round(celsius / step_k))[moved].round(2)
            self._read_at[moved] = now
            values = self._celsius[moved].tolist()
            for index, value in zip(moved.nonzero()[0].tolist(), values, strict=True):
                learners[index].add_temperature(now, value)

        if plant.setpoint_c is not None:
            for index in np.flatnonzero((plant.setpoint_c != self._setpoint_c) & heard).tolist():
                self._setpoint_c[index] = plant.setpoint_c[index]
                learners[index].add_setpoint(now, float(self._setpoint_c[index]))
        news |= moved
        return news

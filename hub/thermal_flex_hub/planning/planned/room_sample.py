"""A sample of rooms whose setpoints are moved, each as its air and its building's mass.

Temperatures are counted as the running time that would move the air by as much. A thermostat's
cycles are averaged out: it runs for whatever share of the time keeps the air at its setpoint.
"""

from math import expm1

import numpy as np

from thermal_flex_hub.core.model import HOUR_S, Direction

from ..pool import Floats, Pool, duty_at
from ..request import FlexRequest

# A room's cycles show its air alone, so the rest is that of a typical simulated house:
# how many times as much heat its mass holds, how late that follows the air, and how quickly the
# air alone would follow the outdoors.
_MASS_PER_AIR = 4.7
MASS_LAG_S = 0.75 * HOUR_S
_ENVELOPE_S = 2.7 * HOUR_S
# A step waits for the compressor's protections, and for the thermostat to notice.
_DELAY_S, _RESPONSE_S = 240.0, 240.0
# Some of the load is of units that are flat out beyond their band, and go on whatever the step.
_UNMOVED = 0.08
MASS_DOUBT = 0.15
"""The error that all rooms have in common, for being built otherwise than the typical house."""


class RoomSample:
    """Classes of rooms, which may differ in their load and in how far they may drift."""

    def __init__(self, members: Pool, request: FlexRequest) -> None:
        self.members, self._request = members, request

    def follow(self, shifts_s: Floats, times_s: Floats, step_s: float) -> Floats:
        """Return the setpoints' effect, as a share of the power. Both go by step, path and room."""
        members, request = self.members, self._request
        duty = duty_at(members.hourly_duty, request.fixed_start + times_s)
        if request.direction is Direction.INCREASE:
            duty = 1 - duty
        middle = np.abs(times_s - request.duration_s / 2).argmin()
        # The classes are at several loads around their mean, and stay so far from it.
        apart = members.duty - duty[:, middle]
        duty = np.clip(duty + apart[:, None], 0.0, 1.0).astype(np.float32).T
        air_s, mass_s, moved = np.zeros((3, *shifts_s.shape[1:]), dtype=np.float32)
        effect = np.empty_like(shifts_s)
        follows = -expm1(-step_s / _DELAY_S)
        for step, shift_s in enumerate(shifts_s):
            to_mass = (air_s - mass_s) * (_MASS_PER_AIR / MASS_LAG_S)
            lost = to_mass + air_s / _ENVELOPE_S
            wanted = lost + (shift_s - air_s) / max(_RESPONSE_S, step_s)
            moved += follows * (
                np.clip(wanted, duty[step] - 1, (1 - _UNMOVED) * duty[step]) - moved
            )
            effect[step] = moved
            air_s += step_s * (moved - lost)
            mass_s += (step_s / _MASS_PER_AIR) * to_mass
        return effect

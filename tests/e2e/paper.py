"""The rules as the paper states them, worked out here without any of the product's code.

The band Δ is 1. Times count from the start of the event, and y is the position in the phase then.
Only the two safety margins, which the paper does not have, are taken from the product.
"""

import time
from dataclasses import dataclass
from math import inf

import numpy as np

from thermal_flex_hub.core.model import wide_margin


@dataclass(frozen=True)
class Cycle:
    v: float
    w: float
    sparing: float
    """The share of a hold that is left where it would outlast the event: 1 for even cycles."""

    @classmethod
    def of(cls, profile, direction="reduce", last_rest_s=inf):
        """An increase swaps the two speeds. The margin makes a held appliance drift faster.

        The cycle is that of this hour, and a pause counts on at most 0.9 of the last rest.
        """
        outlook, hour = profile["outlook"], time.time() / 3600 % 24
        duty, margin = (
            np.interp(hour, np.arange(24) + 0.5, outlook[key], period=24)
            for key in ("duty", "margin")
        )
        crossing_s = 1 / (1 / profile["on_s"] + 1 / profile["off_s"])
        phase_s, other_s = crossing_s / (1 - duty), crossing_s / duty
        margin = min(margin, 0.9 * last_rest_s / other_s)
        if direction == "increase":
            phase_s, other_s, margin = other_s, phase_s, outlook["boost_margin"]
        wide = wide_margin(profile["on_spread"], profile["off_spread"])
        sparing = min(1, wide / margin) if wide < profile["margin"] else 1
        return cls(v=1 / phase_s, w=1 / (margin * other_s), sparing=sparing)

    def position_for(self, hold_s):
        return hold_s * self.w / self.v

    def until_limit(self, y, at, t):
        hold_s = (y + at) * self.v / self.w
        return at, min(at + hold_s, max(t, at + self.sparing * hold_s))

    def indivred(self, y, t):
        t_red = min(y * self.v / self.w, max(0, 1 / self.v - y))
        return self.until_limit(y, 0, t) if t_red >= t else None

    def coordred(self, y, t):
        v, w = self.v, self.w
        t_tilde = t * w / (v + 2 * w)
        y1, y2 = t_tilde * w / v, 1 / v - t_tilde
        if y1 <= y <= y2:
            return self.until_limit(y, 0, t)
        x = (y1 - y) / (1 + w / v)
        return self.until_limit(y, t_tilde + x, t) if 0 <= x <= t - t_tilde else None

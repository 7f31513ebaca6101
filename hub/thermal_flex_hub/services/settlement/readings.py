"""Validating one appliance's report, and finding where in its cycle it was.

As in the rules, the *phase* is what a hold interrupts: a run for a reduction, a rest for an
increase. Times count from the start of the event.
"""

from collections.abc import Iterator, Mapping, Sequence
from enum import StrEnum
from itertools import pairwise
from math import inf, isnan
from typing import Any, NamedTuple

import numpy as np

from thermal_flex_hub.core.messages import Profile
from thermal_flex_hub.core.model import MINUTE_S, Flex
from thermal_flex_hub.core.rules import Rule
from thermal_flex_hub.planning.pool import Floats

# A defrost heater or a heat pump's booster uses several times what the compressor does.
_MOST_TIMES = 3.0
_MOST_EXTRA_W = 600.0
# Standby is subtracted, so a resting appliance can read a little below zero.
_LEAST_TIMES = -0.25
_LEAST_EXTRA_W = -10.0
_CLOCK_SLACK_S = 30.0
# How far off a phase's start can be when it is read from means by the minute.
_READING_SLACK_S = 90.0


class Flag(StrEnum):
    """Why a report, or a part of one, was left out."""

    NOT_ON_OFFER = "not_on_offer"
    NOT_DRAFTED = "not_drafted"
    IMPOSSIBLE_POWER = "impossible_power"
    IMPOSSIBLE_TIMES = "impossible_times"
    NOTHING_TO_HOLD = "nothing_to_hold"
    OUTSIZED = "outsized"


class Anchor(NamedTuple):
    """The last moment at which the event cannot yet have touched an appliance, then in phase."""

    at_s: float
    phase_start_s: float | None


def power_of(entry: Mapping[str, Any], minutes: int) -> Floats:
    """Return the watts by the minute, NaN where they are missing."""
    power_w = np.full(minutes, np.nan)
    given = entry["power_w"][:minutes]
    power_w[: len(given)] = np.array(given, dtype=float)
    return power_w


def fault_in(
    entry: Mapping[str, Any], power_w: Floats, profile: Profile, lead_s: float = 0.0
) -> Flag | None:
    """Say what the appliance cannot have done, if anything. It may pre-heat for `lead_s`."""
    least_w = _LEAST_TIMES * profile.power_w + _LEAST_EXTRA_W
    most_w = _MOST_TIMES * profile.power_w + _MOST_EXTRA_W
    if ((power_w < least_w) | (power_w > most_w)).any():
        return Flag.IMPOSSIBLE_POWER
    holds = sorted((hold["start_s"], hold["end_s"]) for hold in entry["holds"])
    if (
        (entry["phase_start_s"] or 0.0) > _CLOCK_SLACK_S
        or any(not -lead_s - _CLOCK_SLACK_S <= start_s <= end_s for start_s, end_s in holds)
        or any(later[0] < earlier[1] - _CLOCK_SLACK_S for earlier, later in pairwise(holds))
    ):
        return Flag.IMPOSSIBLE_TIMES
    return None


class PhaseTrace(NamedTuple):
    """An appliance's phases, as far as its report shows them."""

    shares: Sequence[float]
    """How much of each minute it spent in phase; NaN where unknown."""
    in_phase: bool | None
    """As the event began."""
    since_s: float | None

    def phases(self) -> Iterator[tuple[float | None, float]]:
        """Yield each phase's start, None if it was not seen, and its end."""
        state, start_s = self.in_phase, self.since_s
        before = float(bool(state))
        for minute, share in enumerate(self.shares):
            now_s = MINUTE_S * minute
            if isnan(share):
                if state:
                    yield start_s, now_s
                state = None
            elif state is None:
                state, start_s = share > 0.5, None
            elif state and share <= 0.5:
                yield start_s, now_s + MINUTE_S * (share + before - 1)
                state = False
            elif not state and share > 0.5:
                state, start_s = True, now_s + MINUTE_S * (1 - share - before)
            before = share
        if state:
            yield start_s, inf

    def until(self, hold_s: float) -> "PhaseTrace":
        """Return what came before a hold, as if the phase had gone on to the end of that minute."""
        minute, into_s = divmod(hold_s, MINUTE_S)
        *earlier, last = self.shares[: int(minute) + 1]
        last = 1.0 if isnan(last) else min(1.0, last + 1 - into_s / MINUTE_S)
        return self._replace(shares=[*earlier, last])

    def held_at(self, hold_s: float, flex: Flex) -> Anchor | None:
        """Place a first hold in its phase, or return None if there was no phase to interrupt."""
        if self.in_phase and hold_s < MINUTE_S:
            return Anchor(hold_s, self.since_s)
        start_s, end_s = [(None, -inf), *self.until(hold_s).phases()][-1]
        if start_s is None and end_s == inf:
            return Anchor(hold_s, None)
        age_s = hold_s - start_s if start_s is not None and end_s == inf else 0.0
        if age_s < flex.first_hold_s - _READING_SLACK_S:
            return None
        return Anchor(hold_s, hold_s - age_s if age_s > 0 else None)

    def called_at(self, rule: Rule, flex: Flex, until_s: float) -> Anchor | None:
        """Find when the rule first calls for a hold. Only what came before then bears on it."""
        for start_s, end_s in self.phases():
            if start_s is None:
                continue  # No home holds an appliance at an unknown position.
            if start_s >= until_s:
                break
            if (slot := rule.slot(flex, start_s, ())) is not None:
                at_s = max(0.0, slot.at_s, start_s + flex.first_hold_s)
                if at_s < min(end_s, until_s, slot.until_s or inf):
                    return Anchor(at_s, start_s)
        return None

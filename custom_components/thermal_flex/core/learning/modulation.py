"""Modulation: an inverter that changes speed where a plain compressor would stop."""

from ..model import DAY_S, HOUR_S, Pattern
from .analysis import Analysis
from .levels import LARGEST_STANDBY_W
from .robust import quantile, weighted_quantile
from .timeline import Source
from .verdict import Category, Hints

# Two days hold the whole range of a daily load, and still follow the weather.
_WINDOW_S = 2 * DAY_S
# Its range is between these shares of the time, which leaves out defrosts and surges.
_RANGE = (0.05, 0.95)
# No compressor turns down to this share of its top power, so below it is a fan or electronics.
_STOPPED_SHARE = 0.06
# A heat pump stops for less than this to defrost or to return its oil, and for less than this
# share of the time that it has just worked.
_LONGEST_BREAK_S = 600.0
_LONGEST_BREAK_SHARE = 0.2
# Longer than a wash, or than most runs of an appliance that cycles.
_LONG_STRETCH_S = 4 * HOUR_S
_SHARE_IN_LONG_STRETCHES = 0.8
# The weather moves a fixed-speed compressor's power by less than this ratio.
_WIDE_RANGE = 1.5
# The mains voltage moves it by less than this.
_NARROW_RANGE = 1.2
# A load that switches between two levels spends less of its time in the middle half of its range.
_SHARE_BETWEEN_LEVELS = 0.15
# A fan that stays on takes less than this share of a run's power. More is a compressor's low speed.
_LOW_SPEED_SHARE = 0.3
# No thermostat that switches keeps a room within less than this.
_NARROWEST_BAND_C = 0.35
# A room whose unit is merely too small for the weather wanders by more than this.
_STEADY_ROOM_C = 1.5

_Draws = list[tuple[float, float]]
"""(watts, seconds)"""


def modulates(analysis: Analysis, hints: Hints) -> bool:
    """Tell whether what looks like runs and rests, if anything does, is only changes of speed."""
    line, known = analysis.timeline, analysis.known
    if known.pattern is Pattern.DRAWS or hints.category is Category.WATER_HEATER:
        return False
    room = hints.category is Category.ROOM
    band_c = None if known.t_min is None or known.t_max is None else known.t_max - known.t_min
    if line.source is Source.TEMPERATURE:
        watched_s = sum(phase.seconds for phase in analysis.used)
        steady = band_c is not None and band_c < _NARROWEST_BAND_C
        return room and steady and watched_s >= _LONG_STRETCH_S

    draws = _recent_draws(analysis)
    stopped_w = max(LARGEST_STANDBY_W, _STOPPED_SHARE * _range(draws)[1])
    working = [draw for draw in draws if draw[0] > stopped_w]
    working_s = sum(seconds for _, seconds in working)
    low_w, high_w = _range(working)
    if working_s < _LONG_STRETCH_S or high_w < max(_WIDE_RANGE * low_w, low_w + LARGEST_STANDBY_W):
        return False
    endless = _long_stretches_s(draws, stopped_w) >= _SHARE_IN_LONG_STRETCHES * working_s
    works_in_rests = room and (known.standby_w or 0.0) > stopped_w
    if not (endless or works_in_rests):
        return False
    middle_w, reach_w = (low_w + high_w) / 2, (high_w - low_w) / 4
    between_s = sum(seconds for watts, seconds in working if abs(watts - middle_w) < reach_w)
    if between_s >= _SHARE_BETWEEN_LEVELS * working_s:
        return True
    swings = known.v_per_h is not None and (band_c or 0.0) >= _NARROWEST_BAND_C
    return works_in_rests and low_w >= _LOW_SPEED_SHARE * high_w and not swings


def holds_room_steady(analysis: Analysis) -> bool:
    """Tell whether a room unit that never stops is regulating, as opposed to running flat out."""
    low_w, high_w = _range(_recent_draws(analysis))
    if high_w > LARGEST_STANDBY_W:
        return high_w >= _NARROW_RANGE * low_w
    curve = analysis.timeline.curve
    if not curve.values:
        return False
    start = analysis.now - _WINDOW_S
    values = [curve.at(start), *(value for _, value in curve.between(start, analysis.now))]
    return quantile(values, _RANGE[1]) - quantile(values, _RANGE[0]) <= _STEADY_ROOM_C


def _recent_draws(analysis: Analysis) -> _Draws:
    """Age counts from the last reading, so that an outage changes nothing."""
    power = analysis.timeline.power
    end = next((piece.end for piece in reversed(power.pieces) if piece.value is not None), 0.0)
    return list(power.during(end - _WINDOW_S, end))


def _range(draws: _Draws) -> tuple[float, float]:
    low_w, high_w = (weighted_quantile(draws, share) or 0.0 for share in _RANGE)
    return low_w, high_w


def _long_stretches_s(draws: _Draws, stopped_w: float) -> float:
    """Return the time spent working in stretches of hours with no real stop."""
    stretches, worked_s, stopped_s = [0.0], 0.0, 0.0
    for watts, seconds in draws:
        if watts <= stopped_w:
            stopped_s += seconds
            continue
        if stopped_s > min(_LONGEST_BREAK_S, _LONGEST_BREAK_SHARE * worked_s):
            stretches.append(0.0)
        stretches[-1] += seconds
        worked_s = seconds if stopped_s else worked_s + seconds
        stopped_s = 0.0
    return sum(seconds for seconds in stretches if seconds >= _LONG_STRETCH_S)

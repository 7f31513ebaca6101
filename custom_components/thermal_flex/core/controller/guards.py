"""Safety guards: those that keep a hold from starting, and those that end one early."""

from collections.abc import Callable

from ..model import Pattern
from .allowance import drift_s, limit_for
from .memory import Memory
from .signals import TICK_S, Control, Obstacle, ReleaseReason
from .situation import Situation

# What counts as a usual phase, as shares of the learned length, with this many spreads on top. The
# one before has more room, because a recovery from our own hold makes it longer or shorter.
LONGEST_PHASE = 1.1
LONGEST_PHASE_BEFORE = 1.5
SHORTEST_PHASE_BEFORE = 0.25
SPREADS = 3
_SAME_READING_K = 0.005
# A thermometer goes on for a while after its thermostat has switched, by up to this.
_OVERSHOOT_K = 0.2
# One that shows tenths of a degree is out by up to this, so it may show the turn before it comes.
_READING_ERROR_K = 0.05


def _out_of_service(at: Situation, memory: Memory) -> bool:
    return at.seen.control is not Control.NORMAL


def _protected_cycle(at: Situation, memory: Memory) -> bool:
    return at.seen.protected or at.now + TICK_S >= at.hygiene_at


def _unsupported(at: Situation, memory: Memory) -> bool:
    return at.direction not in at.settings.directions


def _wrong_phase(at: Situation, memory: Memory) -> bool:
    return at.seen.running is not None and not at.in_phase


def _unseen_start(at: Situation, memory: Memory) -> bool:
    """A phase tells the temperature only if it began at the band's edge."""
    seen = at.seen
    if seen.running is None or seen.since is None:
        return True
    if at.flex.pattern is Pattern.DRAWS:
        return False
    return seen.previous_since is None or seen.previous_since < memory.disturbed_at


def _overlong_phase(at: Situation, memory: Memory) -> bool:
    longest_s = max(at.flex.phase_s, at.usual_s[0]) * (LONGEST_PHASE + SPREADS * at.spreads[0])
    return at.flex.pattern is Pattern.CYCLE and at.position_s > longest_s


def _unusual_phase_before(at: Situation, memory: Memory) -> bool:
    """After an overlong rest it is beyond its band, and after a very short one, anywhere."""
    seen, (shorter_s, longer_s) = at.seen, sorted((at.flex.other_s, at.usual_s[1]))
    if at.flex.pattern is Pattern.DRAWS or seen.since is None or seen.previous_since is None:
        return False
    previous_s, was_our_hold = (
        seen.since - seen.previous_since,
        seen.previous_since < memory.released_at,
    )
    longer_s += was_our_hold * drift_s(at.model, at.settings)
    return previous_s > longer_s * (LONGEST_PHASE_BEFORE + SPREADS * at.spreads[1]) or (
        previous_s < shorter_s * SHORTEST_PHASE_BEFORE and not was_our_hold
    )


def _stale_sensor(at: Situation, memory: Memory) -> bool:
    return at.now + TICK_S >= at.stale_at


def _at_limit(at: Situation, memory: Memory) -> bool:
    """A lagging thermometer shows its usual peak after the turn, and that is no cause to act."""
    if (headroom_c := at.headroom_c) is None:
        return False
    owners = at.seen.temperature_c in (at.settings.low_c, at.settings.high_c)
    if at.position_s < at.model.sensor_lag_s and not owners:
        return headroom_c < -_SAME_READING_K
    return headroom_c <= 0


def _past_limit(at: Situation, memory: Memory) -> bool:
    """A stepped thermostat switches at the limit by itself, so only going on past it counts."""
    if (headroom_c := at.headroom_c) is None:
        return False
    limit_c = limit_for(at.direction, at.model, at.settings)
    if at.flex.pattern is Pattern.DRAWS or limit_c in (at.settings.low_c, at.settings.high_c):
        return headroom_c <= 0
    return headroom_c < -(_OVERSHOOT_K if at.in_phase else _READING_ERROR_K)


def _too_early(at: Situation, memory: Memory) -> bool:
    return at.position_s + TICK_S < at.flex.min_phase_s


def _too_short(at: Situation, memory: Memory) -> bool:
    """A hold cannot be taken back during the compressor's rest, so it must fit before the limit."""
    length_s, measured_s = at.allowance()[0], at.measured_s
    if measured_s is not None:
        length_s = min(length_s, measured_s)
    return length_s <= 0 or length_s + at.flex.gain * TICK_S < at.flex.min_hold_s


def _blind(at: Situation, memory: Memory) -> bool:
    return at.seen.running is None or at.seen.control is Control.UNAVAILABLE


Guard = Callable[[Situation, Memory], bool]

START_GUARDS: list[tuple[Guard, Obstacle]] = [
    (_unsupported, Obstacle.UNSUPPORTED),
    (_out_of_service, Obstacle.OUT_OF_SERVICE),
    (_protected_cycle, Obstacle.PROTECTED_CYCLE),
    (_wrong_phase, Obstacle.WRONG_PHASE),
    (_unseen_start, Obstacle.UNKNOWN_POSITION),
    (_overlong_phase, Obstacle.UNKNOWN_POSITION),
    (_unusual_phase_before, Obstacle.UNKNOWN_POSITION),
    (_stale_sensor, Obstacle.STALE_SENSOR),
    (_at_limit, Obstacle.AT_LIMIT),
    (_too_early, Obstacle.TOO_EARLY),
    (_too_short, Obstacle.TOO_SHORT),
]

END_GUARDS: list[tuple[Guard, ReleaseReason]] = [
    (_at_limit, ReleaseReason.MEASURED_LIMIT),
    (_protected_cycle, ReleaseReason.PROTECTED_CYCLE),
    (_stale_sensor, ReleaseReason.IN_DOUBT),
    (_blind, ReleaseReason.IN_DOUBT),
]

# A stepped hold leaves the thermostat in charge, so where it is in its cycle does not matter.
STEPPED_START_GUARDS: list[tuple[Guard, Obstacle]] = [
    (_out_of_service, Obstacle.OUT_OF_SERVICE),
    (_protected_cycle, Obstacle.PROTECTED_CYCLE),
    (_blind, Obstacle.UNKNOWN_POSITION),
    (_stale_sensor, Obstacle.STALE_SENSOR),
    (_at_limit, Obstacle.AT_LIMIT),
]

STEPPED_END_GUARDS = [(_past_limit, ReleaseReason.MEASURED_LIMIT), *END_GUARDS[1:]]

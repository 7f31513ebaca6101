"""A program that uses a hold's retry fields as release 0.1.0 had them goes on working."""

from thermal_flex_hub.core.controller import Command, Control, Observation, Reason, Settings, Step
from thermal_flex_hub.core.controller.hold import Hold
from thermal_flex_hub.core.model import Direction

PAUSE = {
    "event_id": "evening",
    "direction": Direction.REDUCE,
    "phase_start": 0.0,
    "started_at": 600.0,
    "until": 900.0,
    "reason": Reason.MODELLED_LIMIT,
    "min_hold_s": 300.0,
    "natural_s": 400.0,
}


def advance(hold, now, control=Control.HELD):
    step = Step()
    seen = Observation(control=control, running=False, since=600.0)
    hold.advance(now, seen, Settings(), step)
    return step.command


def test_the_fields_follow_the_release():
    hold = Hold(**PAUSE)
    assert (hold.released_at, hold.tries, hold.alarmed, hold.resumed) == (None, 0, False, False)
    assert [advance(hold, now) for now in (600, 900, 905)] == [None, *[Command.RELEASE] * 2]
    assert (hold.released_at, hold.tries, hold.tried_at, hold.was_absent) == (900, 2, 905, False)
    advance(hold, 906, Control.UNAVAILABLE)
    assert hold.was_absent


def test_a_hold_can_be_made_in_mid_release():
    hold = Hold(**PAUSE, shown=True, tries=3, tried_at=915.0, released_at=900.0, was_absent=True)
    assert [advance(hold, now) for now in (916, 920)] == [None, Command.RELEASE]
    assert hold.tries == 4
    hold.back_at = 921.0
    assert hold.seems_released
    hold.released_at = None
    assert hold.tries == 0

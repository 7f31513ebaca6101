"""The ledger's view of a setpoint that is moved in steps, from 20 down."""

import json

import pytest

from thermal_flex_hub.core.controller import Control
from thermal_flex_hub.core.device import (
    ChangeLedger,
    DeviceState,
    ForeignCall,
    Origin,
    Restore,
    SetpointChange,
)
from thermal_flex_hub.core.model import Direction, Kind

HELD, NORMAL, TAKEN = Control.HELD, Control.NORMAL, Control.TAKEN


class Thermostat:
    """Stands in for the controller too, to see what the ledger asks of that."""

    owes_release = holding = True
    shift_k = 1.0

    def __init__(self, first=19.0, other=None):
        self.ledger, self.interruptions, self.other = ChangeLedger(), [], other
        self.change = SetpointChange(
            event_id="event",
            direction=Direction.REDUCE,
            kind=Kind.COOLING,
            attribute="high",
            original=20.0,
            moved=first,
            mode="auto",
            preset="schedule",
            other_attribute=other and "low",
            other=other,
        )
        self.ledger.begin(self.change, 0)
        self.change.sent_at = 0

    def interrupt(self, now, *, protect=False):
        self.interruptions.append((now, protect))

    def shows(self, now, value, preset="manual", other=None):
        setpoints = {"high": value} | ({"low": other or self.other} if self.other else {})
        state = DeviceState(mode="auto", preset=preset, setpoints=setpoints)
        return self.ledger.observe(now, state, self)

    def hears(self, now, value, origin=Origin.PERSON):
        self.ledger.hear(now, ForeignCall(origin=origin, setpoints={"high": value}))

    @property
    def way_back(self):
        return self.ledger.restore_for(self.change)


def stepped():
    """At its second step, since 600 s."""
    thermostat = Thermostat()
    thermostat.shows(1, 19.0)
    thermostat.change.step_to(18.0, 600)
    assert thermostat.shows(601, 18.0) is HELD
    return thermostat


def test_the_way_back_from_any_step_is_to_what_was_found():
    thermostat = stepped()
    assert thermostat.change.setpoints == {"high": 18.0}
    assert thermostat.way_back == Restore({"high": 20.0}, "schedule")
    assert thermostat.ledger.may_step(900)


@pytest.mark.parametrize("value", [19.3, 19.5, 18.6, 18.5, 17.9])
def test_every_step_as_sent_and_as_rounded_is_ours_after_a_crash(value):
    thermostat = Thermostat(first=19.3)
    thermostat.shows(1, 19.5)
    thermostat.change.step_to(18.6, 600)
    thermostat.shows(601, 18.5)
    thermostat.change.step_to(17.9, 1200)
    data, thermostat.ledger = json.dumps(thermostat.ledger.to_data()), ChangeLedger()
    thermostat.ledger.restore(json.loads(data), 9000)
    assert thermostat.shows(9000, value) is HELD


def test_a_record_from_before_there_were_steps_still_loads():
    thermostat = Thermostat()
    data, thermostat.ledger = thermostat.ledger.to_data(), ChangeLedger()
    for key in ("steps", "pushed_before", "fell_back", "last_other"):
        del data["undo"][key]
    thermostat.ledger.restore(data, 100)
    assert thermostat.shows(100, 19.0) is HELD


def test_rounded_steps_that_show_late_and_in_turn_are_each_learned():
    thermostat = Thermostat()
    thermostat.shows(1, 19.0)
    thermostat.change.step_to(18.3, 600)
    thermostat.change.step_to(17.6, 800)
    assert [thermostat.shows(1000, 18.5), thermostat.shows(1200, 17.5)] == [HELD, HELD]
    assert not thermostat.interruptions


@pytest.mark.parametrize("value", [21.0, 19.5, 12.0])
def test_a_value_that_no_rounding_explains_is_somebodys_choice_even_right_after_a_step(value):
    thermostat = Thermostat()
    thermostat.shows(1, 19.0)
    thermostat.change.step_to(18.0, 600)
    assert thermostat.shows(605, value) is TAKEN
    assert not thermostat.ledger.may_step(605)


def test_a_stale_report_soon_after_a_step_does_not_end_the_hold():
    thermostat = stepped()
    assert [thermostat.shows(608, 19.0), thermostat.shows(900, 18.0)] == [HELD, HELD]
    assert not thermostat.interruptions


def test_falling_back_to_an_earlier_step_much_later_ends_the_hold_with_a_release():
    thermostat = stepped()
    assert thermostat.shows(1500, 19.0) is HELD
    assert thermostat.interruptions == [(1500, True)]
    assert not thermostat.ledger.may_step(1500)
    assert thermostat.way_back.setpoints == {"high": 20.0}


@pytest.mark.parametrize("value", [18.0, 19.0, 22.0])
def test_a_persons_call_for_any_value_is_their_choice(value):
    thermostat = stepped()
    thermostat.hears(900, value)
    assert not thermostat.ledger.may_step(900)
    assert thermostat.shows(901, value) is TAKEN


def test_a_call_for_an_earlier_step_that_fails_is_carried_out_by_the_release():
    thermostat = stepped()
    thermostat.hears(900, 19.0)
    assert thermostat.shows(901, 18.0) is HELD
    assert thermostat.interruptions == [(901, True)]
    assert thermostat.way_back == Restore({"high": 19.0}, None)


def test_a_call_that_the_device_rounds_to_our_step_is_not_fought_over():
    thermostat = stepped()
    thermostat.hears(900, 18.2)
    assert thermostat.shows(901, 18.0) is HELD
    thermostat.ledger.releasing(902)
    assert thermostat.shows(903, 18.0) is TAKEN


def test_a_scene_of_an_earlier_step_is_nobodys_choice():
    thermostat = stepped()
    thermostat.hears(900, 19.0, Origin.REPLAY)
    assert thermostat.shows(901, 19.0) is HELD
    assert thermostat.way_back.setpoints == {"high": 20.0}


def test_no_step_goes_out_to_a_device_that_is_away_released_or_about_to_be_switched_off():
    away, released, switched = stepped(), stepped(), stepped()
    away.ledger.observe(900, None, away)
    released.ledger.releasing(900)
    switched.ledger.hear(900, ForeignCall(off=True))
    assert not any(each.ledger.may_step(900) for each in (away, released, switched))


def test_the_other_end_of_a_range_comes_back_from_wherever_a_step_pushed_it():
    thermostat = Thermostat(other=17.0)
    thermostat.shows(1, 19.0)
    for now, value in ((600, 18.0), (1200, 17.0)):
        thermostat.change.step_to(value, now)
        thermostat.shows(now + 1, value, other=value - 2)
    assert thermostat.way_back.setpoints == {"high": 20.0, "low": 17.0}
    thermostat.shows(1210, 18.0, other=16.0)
    assert thermostat.way_back.setpoints == {"high": 20.0, "low": 17.0}


def test_a_step_keeps_the_other_end_where_somebody_has_turned_it():
    thermostat = Thermostat(other=15.0)
    thermostat.shows(1, 19.0)
    thermostat.shows(400, 19.0, other=14.0)
    thermostat.change.step_to(18.0, 600)
    assert thermostat.change.setpoints == {"high": 18.0, "low": 14.0}


def test_an_override_that_only_a_later_step_starts_is_cleared():
    thermostat = Thermostat()
    thermostat.shows(1, 19.0, preset="schedule")
    thermostat.change.step_to(18.0, 600)
    assert thermostat.shows(601, 18.0) is HELD
    assert thermostat.way_back.preset == "schedule"


def test_a_step_that_is_rounded_away_still_has_its_override_cleared():
    thermostat = Thermostat(first=19.5)
    assert thermostat.shows(1, 20.0) is NORMAL
    assert thermostat.way_back.preset == "schedule"


@pytest.mark.parametrize(
    ("after_s", "value", "is_ours"), [(600, 19.0, True), (1800, 19.0, False), (1800, 18.0, True)]
)
def test_only_the_last_step_can_turn_up_long_after_the_release(after_s, value, is_ours):
    thermostat = stepped()
    ledger, change = thermostat.ledger, thermostat.change
    ledger.releasing(1000)
    thermostat.shows(1001, 20.0, "schedule")
    ledger.close(1100)
    thermostat.reclaim = lambda *args, **kwargs: None
    thermostat.shows(1200, 20.0, "schedule")
    thermostat.shows(1100 + after_s, value)
    assert (ledger.change is change) is is_ours

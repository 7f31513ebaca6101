from dataclasses import replace

import pytest

from thermal_flex_hub.core.messages import Availability, Broadcast, MessageError, Profile, Scheme
from thermal_flex_hub.core.model import Direction
from thermal_flex_hub.core.plan import Plan, Planned
from thermal_flex_hub.core.rules import CoordRed, IndivRed, Sparing
from thermal_flex_hub.core.schemes import order_for, rule_for

FRIDGE = Profile(id="fridge", on_s=1200, off_s=2400, power_w=100, margin=0.8)
EVENT = Broadcast(
    id="e", start=86_400, duration_s=300, direction=Direction.REDUCE, scheme=Scheme.INDIVRED
)


def test_each_scheme_has_its_rule():
    assert rule_for(EVENT, FRIDGE) == IndivRed(300)
    assert rule_for(replace(EVENT, scheme=Scheme.COORDRED), FRIDGE) == CoordRed(300)
    planned = replace(EVENT, scheme=Scheme.PLANNED, parameters=Plan().to_wire())
    assert isinstance(rule_for(planned, FRIDGE), Planned)


@pytest.mark.parametrize(("sent_s", "used_s"), [(420, 420), (10, 300)])
def test_a_threshold_is_never_below_the_duration(sent_s, used_s):
    assert rule_for(replace(EVENT, parameters={"threshold_s": sent_s}), FRIDGE) == IndivRed(used_s)


@pytest.mark.parametrize("scheme", [Scheme.INDIVRED, Scheme.PLANNED])
def test_bad_parameters_are_refused(scheme):
    with pytest.raises(MessageError):
        rule_for(replace(EVENT, scheme=scheme, parameters={"threshold_s": "long"}), FRIDGE)


def test_uneven_appliances_are_spared_once_they_are_not_needed():
    uneven = replace(FRIDGE, on_spread=0.12, off_spread=0.09)
    assert rule_for(EVENT, uneven) == Sparing(IndivRed(300), 300, pytest.approx(0.64))
    capped = replace(EVENT, scheme=Scheme.PLANNED, parameters=Plan(tail_s=600).to_wire())
    assert rule_for(capped, uneven).needed_s == 0
    assert rule_for(capped, uneven).tail_s == 600


def test_an_order_is_on_the_homes_clock():
    order = order_for(EVENT, FRIDGE, hub_ahead_s=90)
    assert (order.event_id, order.start, order.end) == ("e", 86_310, 86_610)


@pytest.mark.parametrize(
    "change",
    [
        {"cancelled": True},
        {"direction": Direction.INCREASE},
        {"probability": 0.0},
        {"excludes": (("earlier", 1.0),)},
    ],
)
def test_no_order_where_the_event_does_not_apply(change):
    assert order_for(replace(EVENT, **change), FRIDGE) is None


def test_no_order_in_quiet_hours():
    assert order_for(EVENT, replace(FRIDGE, availability=Availability(quiet=(1380, 60)))) is None

import json
from dataclasses import replace

import pytest

from thermal_flex_hub.core.messages import MessageError
from thermal_flex_hub.core.model import Flex, Pattern
from thermal_flex_hub.core.plan import Plan, PlanChoice, PlanTable, traits
from thermal_flex_hub.core.rules import PastHold, Slot

FLEX = Flex(phase_s=1200, other_s=2400, min_phase_s=180)
ROWS = (
    (PlanChoice(1000),),
    (),
    (PlanChoice(1000, 240, 400, 2),),
    (PlanChoice(300, 200), PlanChoice(200, 500)),
)
TABLE = PlanTable(centre=traits(1200, 2400, 180, 3600), origin_s=-600, step_s=300, rows=ROWS)
OTHER = PlanTable(centre=traits(400, 2400, 180, 3600), origin_s=-600, step_s=300, rows=())
PLAN = Plan(tables=(OTHER, TABLE), tanks=(PlanChoice(1000, 0, 600, 2, 120, 3600),), tail_s=60)


def slot(phase_start_s, earlier=(), flex=FLEX, appliance="a", plan=PLAN):
    return plan.rule("event", appliance, flex).slot(flex, phase_start_s, earlier)


def test_a_plan_survives_the_wire():
    wire = json.loads(json.dumps(PLAN.to_wire()))
    assert wire["tables"][1]["rows"][:3] == [[[1000]], [], [[1000, 240, 400, 2]]]
    assert Plan.from_wire(wire) == PLAN


def test_a_newer_hubs_additions_are_ignored():
    plan = Plan.from_wire({"tables": [], "tanks": [[5, 1, 2, 3, 4, 5, "new"]], "new": 1})
    assert plan.tanks == (PlanChoice(5, 1, 2, 3, 4, 5),)


@pytest.mark.parametrize(
    "tanks",
    [[[600], [600]], [[-1]], [[]], [5], [["5"]], [[float("nan")]], [[True]], [[1]] * 257, "x"],
)
def test_a_bad_table_is_refused(tanks):
    with pytest.raises(MessageError, match="tanks"):
        Plan.from_wire({"tables": [], "tanks": tanks})


@pytest.mark.parametrize(
    ("start_s", "expected"),
    [(-700, None), (-500, Slot(0)), (-100, None), (50, Slot(290)), (900, None)],
)
def test_the_row_goes_by_when_the_phase_began(start_s, expected):
    assert slot(start_s) == expected


def test_an_appliance_follows_the_nearest_table():
    assert slot(-500, flex=replace(FLEX, phase_s=1000)) == Slot(0)
    assert slot(-500, flex=replace(FLEX, phase_s=550)) is None
    assert slot(-500, plan=Plan()) is None


def test_later_holds_count_from_the_restart():
    first, second = PastHold(50, 290, 770), PastHold(780, 1180, 1980)
    assert slot(780, [first]) == Slot(1180)
    assert slot(1990, [first, second]) is None
    assert slot(770 + 2400, [first]) is None, "that is a new cycle, not the restart"


def test_a_slot_waits_for_the_protections():
    assert slot(50, flex=replace(FLEX, min_phase_s=280)) == Slot(330)


def test_the_lot_is_repeatable_and_follows_the_chances():
    slots = [slot(400, appliance=f"a{n}") for n in range(3000)]
    assert slots[:50] == [slot(400, appliance=f"a{n}") for n in range(50)]
    shares = [slots.count(wanted) / 3000 for wanted in (Slot(600), Slot(900), None)]
    assert shares == pytest.approx([0.3, 0.2, 0.5], abs=0.03)


def test_a_trim_shortens_only_the_first_hold():
    plan = Plan(tables=(replace(TABLE, trim=0.9),))
    assert slot(50, plan=plan) == pytest.approx((290, 290 + 0.9 * 480))
    assert slot(780, [PastHold(50, 290, 770)], plan=plan) == Slot(1180)


def test_tanks_follow_their_own_choices():
    tank = replace(FLEX, pattern=Pattern.DRAWS, min_phase_s=0)
    assert slot(-5000, flex=tank) == Slot(120, 3600)
    assert slot(2500, [PastHold(-5000, 120, 300)], flex=tank) == Slot(3100, 3600)

"""The rules against the paper's formulas, and against appliances counted one by one."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from thermal_flex_hub.core.model import Flex, Pattern
from thermal_flex_hub.core.rules import (
    CoordRed,
    IndivRed,
    Once,
    PastHold,
    Slot,
    Sparing,
    upper_bound,
)

quick = settings(max_examples=40, derandomize=True, deadline=None)
speeds = st.floats(0.25, 4.0)
parts = st.floats(0.02, 0.99)
EARLIER = [PastHold(-300, 0, 400)]


def paper(v, w):
    """The paper's appliance, with a band of 1."""
    return Flex(phase_s=1 / v, other_s=1 / w)


def counted(rule, flex, duration_s, appliances=1500):
    """The reduction at instants through the event, from evenly spread linear appliances."""
    cycle_s = flex.phase_s + flex.other_s
    times = duration_s * (np.arange(40) + 0.5) / 40
    reduction = np.zeros(len(times))
    for start in flex.other_s - cycle_s * (np.arange(appliances) + 0.5) / appliances:
        for begun in (start, start + cycle_s):
            slot = rule.slot(flex, begun, [])
            if slot is None:
                continue
            position_s = slot.at_s - begun
            assert flex.earliest_s - 1e-6 <= position_s <= flex.phase_s + 1e-6
            hold_s = flex.hold_s(position_s)
            late_s = hold_s * cycle_s / flex.other_s
            untouched = (times - begun) % cycle_s < flex.phase_s
            back = (times >= slot.at_s + hold_s) & (
                (times - begun - late_s) % cycle_s < flex.phase_s
            )
            reduction += (times >= slot.at_s) * (untouched.astype(int) - back)
            break
    return reduction / (appliances * flex.duty)


@quick
@given(speeds, speeds, parts)
def test_indivred_is_flat_at_the_papers_share(v, w, part):
    t = part / (v + w)
    assert IndivRed(t).share(paper(v, w)) == pytest.approx(1 - t * (v + w))
    assert counted(IndivRed(t), paper(v, w), t) == pytest.approx(1 - t * (v + w), abs=0.015)


@quick
@given(speeds, speeds, parts)
def test_coordred_has_the_papers_batches(v, w, part):
    t = part * (v + 2 * w) / (v + w) ** 2
    rule, flex, handover = CoordRed(t), paper(v, w), t * w / (v + 2 * w)
    assert rule.window(flex) == pytest.approx((handover * w / v, 1 / v - handover))
    assert rule.share(flex) == pytest.approx(1 - t * (v + w) * w / (v + 2 * w))
    x = 0.37 * (t - handover)
    position = handover * w / v - (1 + w / v) * x
    assert rule.slot(flex, -position, []).at_s == pytest.approx(handover + x)


@quick
@given(speeds, speeds, parts)
def test_coordred_is_flat_while_the_first_batch_lasts_and_never_below_its_share(v, w, part):
    t = part * (v + 2 * w) / (v + w) ** 2
    flex, share = paper(v, w), CoordRed(t).share(paper(v, w))
    reduction = counted(CoordRed(t), flex, t)
    assert reduction.min() == pytest.approx(share, abs=0.015)
    if v >= w or t <= (v + 2 * w) / (2 * w * (v + w)):
        assert reduction.max() == pytest.approx(share, abs=0.015)
    assert reduction.mean() <= upper_bound(flex, t) + 0.01


def test_coordred_over_delivers_near_the_end_when_runs_are_long():
    flex = paper(0.4, 1)
    assert counted(CoordRed(0.85), flex, 0.85) == pytest.approx(0.504, abs=0.005)
    late = counted(CoordRed(1.224), flex, 1.224)
    assert (late.min(), late.max()) == pytest.approx((0.286, 0.68), abs=0.02)


@quick
@given(speeds, speeds)
def test_nothing_is_offered_beyond_the_longest_duration(v, w):
    assert IndivRed(1.01 / (v + w)).share(paper(v, w)) == 0
    assert CoordRed(1.01 * (v + 2 * w) / (v + w) ** 2).share(paper(v, w)) == 0


@quick
@given(st.floats(600, 1800), st.floats(1.5, 6), st.floats(0.5, 1), st.floats(0.05, 0.7))
def test_margins_and_protections_leave_both_rules_flat(phase_s, ratio, margin, part):
    flex = Flex(
        phase_s=phase_s, other_s=ratio * phase_s, margin=margin, min_phase_s=180, min_hold_s=300
    )
    t = part * phase_s
    assume(flex.gain >= 1 and CoordRed(t).share(flex) > 0)
    for rule in (IndivRed(t), CoordRed(t)):
        assert counted(rule, flex, t) == pytest.approx(rule.share(flex), abs=0.015)
    assert CoordRed(t).share(flex) >= IndivRed(t).share(flex) - 1e-9


def test_the_bound_is_the_corrected_one():
    flex = Flex(phase_s=1200, other_s=2400)
    shares = [upper_bound(flex, 60 * minutes) for minutes in (0.01, 15, 30, 60)]
    assert shares == pytest.approx([1, 0.812, 0.625, 0.333], abs=0.001)


@pytest.mark.parametrize("rule", [IndivRed(300), CoordRed(300)])
def test_who_takes_no_part(rule):
    assert rule.slot(Flex(phase_s=1200, other_s=2400), -600, []) == Slot(0)
    assert rule.slot(Flex(phase_s=1200, other_s=2400), -600, EARLIER) is None
    assert rule.slot(Flex(phase_s=1200, other_s=2400, max_hold_s=299), -600, []) is None
    assert rule.slot(Flex(phase_s=1200, other_s=2400, pattern=Pattern.DRAWS), -600, []) is None


def test_the_owners_test_holds_once():
    assert Once(90).slot(paper(1, 1), -5, []) == Slot(0, 90)
    assert Once(90).slot(paper(1, 1), -5, EARLIER) is None


@pytest.mark.parametrize(("position_s", "until_s"), [(200, 300), (800, 960)])
def test_sparing_ends_a_hold_early_but_never_within_the_event(position_s, until_s):
    flex, rule = Flex(phase_s=1200, other_s=2400, margin=0.8), Sparing(IndivRed(300), 300, 0.6)
    assert rule.slot(flex, -position_s, []) == pytest.approx((0, until_s))
    assert rule.slot(flex, -10, []) is None

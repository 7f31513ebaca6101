import pytest

from thermal_flex_hub.core.model import ApplianceModel, Direction, Flex, Protections, wide_margin

PROTECTIONS = Protections(min_run_s=180, min_rest_s=300, max_pause_s=1500)


def flex(direction, on_s=1200, off_s=2400):
    return Flex.of(direction, on_s=on_s, off_s=off_s, margin=0.8, protections=PROTECTIONS)


@pytest.mark.parametrize(("spread", "margin"), [(0, 0.85), (0.12, 0.8), (0.2, 0.65), (0.9, 0.5)])
def test_the_margin_follows_the_spread(spread, margin):
    model = ApplianceModel(on_s=600, off_s=900, power_w=90, on_spread=spread, off_spread=spread)
    assert model.margin == margin


def test_the_wide_margin_counts_only_for_uneven_cycles():
    assert wide_margin(0.04, 0.04) > 0.85
    assert wide_margin(0.12, 0.12) == pytest.approx(0.593, abs=0.001)
    assert wide_margin(1, 1) == 0.4


def test_standby_is_not_flexible():
    assert ApplianceModel(on_s=600, off_s=900, power_w=90, standby_w=17).flexible_w == 73
    assert ApplianceModel(on_s=600, off_s=900, power_w=9, standby_w=17).flexible_w == 0


def test_an_increase_swaps_the_phases_and_their_protections():
    up, down = flex(Direction.INCREASE), flex(Direction.REDUCE)
    assert (down.phase_s, down.min_phase_s, down.min_hold_s) == (1200, 180, 300)
    assert (up.phase_s, up.min_phase_s, up.min_hold_s) == (2400, 300, 180)
    assert up.duty + down.duty == pytest.approx(1)


@pytest.mark.parametrize(("position_s", "hold_s"), [(-5, 0), (500, 800), (1000, 1500)])
def test_a_hold_grows_with_the_position_up_to_the_longest_pause(position_s, hold_s):
    assert flex(Direction.REDUCE).hold_s(position_s) == pytest.approx(hold_s)


def test_a_long_phase_earns_no_more_than_a_whole_one():
    assert flex(Direction.INCREASE).hold_s(9000) == pytest.approx(0.8 * 1200)


def test_the_earliest_position_honours_both_protections():
    assert flex(Direction.REDUCE).earliest_s == pytest.approx(300 / 1.6)
    assert flex(Direction.REDUCE, off_s=6000).earliest_s == 180

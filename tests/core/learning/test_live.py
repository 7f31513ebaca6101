"""The view that the controller times its pauses by."""

import pytest

from support.histories import feed, square, with_defrosts
from thermal_flex_hub.core.learning import Hints, Learner, Live

SAMPLES, NOW = square(20)
REST_START = NOW - 1800


@pytest.fixture(params=["power", "running"])
def fridge(request):
    """A ready fridge at the end of a rest; `report(time, running)` speaks for its sensor."""
    learner = Learner(Hints(stated_w=100))

    def report(time, running):
        if request.param == "running":
            learner.add_running(time, running)
        else:
            learner.add_power(time, None if running is None else 100.0 if running else 1.0)
        return learner.live(time)

    for time, _, watts in SAMPLES:
        report(time, watts > 50)
    learner.report = report
    return learner


def position(live):
    return live.running, live.since, live.previous_since


def test_nothing_is_known_at_first():
    assert Learner(Hints(has_power=True)).live(NOW) == Live()


def test_a_start_shows_at_once(fridge):
    assert position(fridge.report(NOW, True)) == (True, NOW, REST_START)


def test_a_blip_is_taken_back(fridge):
    before = fridge.live(NOW)
    fridge.report(NOW, True)
    assert fridge.report(NOW + 20, False) == before


def test_chatter_does_not_restart_the_run(fridge):
    fridge.report(NOW, True)
    for second in range(300, 400, 10):
        assert fridge.report(NOW + second, False).running is False
        assert position(fridge.report(NOW + second + 5, True)) == (True, NOW, REST_START)


def test_a_flap_through_unavailable_is_not_a_transition(fridge):
    fridge.report(NOW, True)
    assert position(fridge.report(NOW + 200, None)) == (None, None, None)
    assert position(fridge.report(NOW + 230, True)) == (True, NOW, REST_START)


@pytest.mark.parametrize(("away_s", "running"), [(30, True), (1000, True), (1000, False)])
def test_a_start_hidden_by_an_outage_is_unknown(fridge, away_s, running):
    fridge.report(NOW, None)
    assert position(fridge.report(NOW + away_s, running)) == (running, None, None)
    later = NOW + away_s + 500
    assert position(fridge.report(later, not running)) == (not running, later, None)


@pytest.mark.parametrize("while_cut", [False, None])
def test_our_hold_is_a_phase_however_short(fridge, while_cut):
    fridge.report(NOW, True)
    fridge.hold(NOW + 4)
    assert position(fridge.report(NOW + 5, while_cut)) == (False, NOW + 5, NOW)
    fridge.release(NOW + 12)
    assert position(fridge.report(NOW + 13, True)) == (True, NOW + 13, NOW + 5)


def test_a_surge_at_release_is_not_a_restart(fridge):
    fridge.report(NOW, True)
    fridge.hold(NOW + 300)
    fridge.report(NOW + 300, False)
    fridge.release(NOW + 900)
    fridge.report(NOW + 901, True)
    assert position(fridge.report(NOW + 903, False)) == (False, NOW + 300, NOW)
    assert position(fridge.report(NOW + 1200, True)) == (True, NOW + 1200, NOW + 300)


def test_a_forced_run_is_a_phase_however_short(fridge):
    fridge.hold(NOW, running=True)
    fridge.report(NOW + 1, True)
    fridge.release(NOW + 20)
    assert position(fridge.report(NOW + 21, False)) == (False, NOW + 21, NOW + 1)


def test_the_run_after_being_switched_off_is_not_trusted(fridge):
    fridge.set_enabled(NOW, False)
    fridge.set_enabled(NOW + 7200, True)
    assert position(fridge.report(NOW + 7201, True)) == (True, NOW + 7201, None)


def test_a_declared_defrost_is_protected_and_is_not_a_run(fridge):
    fridge.report(NOW, True)
    fridge.set_defrosting(NOW + 300, True)
    assert fridge.live(NOW + 300) == Live(running=False, protected=True)
    fridge.set_defrosting(NOW + 600, False)
    assert fridge.live(NOW + 600) == Live(running=True)


def test_a_start_surge_is_a_run_and_not_a_defrost():
    learner = feed([*SAMPLES, (NOW, "power", 1200.0)])
    assert learner.live(NOW + 1) == Live(running=True, since=NOW, previous_since=REST_START)
    learner.add_power(NOW + 3, 105.0)
    assert learner.live(NOW + 200) == Live(running=True, since=NOW, previous_since=REST_START)


def test_a_first_defrost_is_protected_once_it_outlasts_a_surge():
    learner = feed([*SAMPLES, (NOW, "power", 350.0)])
    assert learner.live(NOW + 30).protected
    assert learner.live(NOW + 150) == Live(running=False, protected=True)
    learner.add_power(NOW + 1200, 100.0)
    assert learner.live(NOW + 1201) == Live(running=True)


def test_a_defrost_that_cuts_into_a_run_is_protected_at_once():
    learner = feed([*SAMPLES, (NOW, "power", 100.0), (NOW + 400, "power", 350.0)])
    assert learner.live(NOW + 400).protected


def test_a_familiar_defrost_is_protected_at_once():
    learner = feed([*with_defrosts(SAMPLES, 350.0), (NOW, "power", 350.0)])
    assert learner.live(NOW).protected


def test_the_position_survives_a_restart():
    learner = feed([*SAMPLES, (NOW, "power", 900.0), (NOW + 2, "power", 100.0)])
    restored = Learner.restore(Hints(), learner.snapshot())
    assert position(restored.live(NOW + 10)) == (True, NOW, REST_START)
    restored.add_gap(restored.last_time)
    restored.add_power(NOW + 3600, 100.0)
    assert position(restored.live(NOW + 3600)) == (True, None, None)

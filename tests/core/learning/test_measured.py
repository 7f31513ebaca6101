"""The learner on measured traces, as they are and roughly treated."""

import pytest

from support.histories import (
    DAY,
    HOUR,
    PERTURBATIONS,
    feed,
    measured_power,
    needs_data,
    reference,
    resampled,
    verdict_of,
    with_defrosts,
)
from thermal_flex_hub.core.learning import Learner, LearningStatus, VerdictReason

pytestmark = needs_data


@pytest.mark.parametrize("name", PERTURBATIONS)
def test_regular_fridges_match_the_reference(name):
    change, scale, added_w = PERTURBATIONS[name]
    for trace, expected in reference().items():
        model = verdict_of(change(measured_power(trace), expected["power_w"])).model
        assert model, trace
        assert model.on_s == pytest.approx(expected["on_s"], rel=0.1), trace
        assert model.off_s == pytest.approx(expected["off_s"], rel=0.1), trace
        assert model.power_w == pytest.approx(expected["power_w"] * scale + added_w, rel=0.1), trace


@pytest.mark.parametrize("trace", ["freezer", "fridge-a", "fridge-b", "fridge-c", "fridge-standby"])
def test_any_one_day_is_enough(trace):
    samples = measured_power(trace)
    for day in range(5):
        start = samples[0][0] + day * DAY
        verdict = verdict_of([s for s in samples if start <= s[0] < start + DAY])
        assert verdict.status is LearningStatus.READY
        assert verdict.model.power_w == pytest.approx(reference()[trace]["power_w"], rel=0.1)


def test_standby_draw_is_not_offered():
    model = verdict_of(measured_power("fridge-standby")).model
    assert model.standby_w == pytest.approx(17, abs=2)


def test_an_irregular_fridge_gets_the_smallest_margin():
    assert verdict_of(measured_power("fridge-two-levels")).model.margin == 0.5


@pytest.mark.parametrize("defrost_w", [None, 300])
def test_a_fridge_that_never_stops_is_unsuitable(defrost_w):
    samples = measured_power("fridge-never-stops")
    if defrost_w:
        samples = with_defrosts(samples, defrost_w, every_s=6 * HOUR)
    assert verdict_of(samples).reason is VerdictReason.NEVER_STOPS


def test_a_washing_machine_is_not_ready_at_any_moment():
    learner = Learner()
    for sample in measured_power("washing-machine"):
        verdict = feed([sample], learner=learner).verdict(sample[0])
        assert verdict.status is not LearningStatus.READY
    assert verdict.reason is VerdictReason.NOT_THERMOSTATIC


@pytest.mark.parametrize("every_h", [3.5, 6, 24])
@pytest.mark.parametrize("poll_s", [None, 30, 120, 300])
def test_a_washing_machine_run_like_clockwork_is_never_ready(every_h, poll_s):
    wash = measured_power("washing-machine")
    learner = Learner()
    for count in range(14):
        samples = [(time + count * every_h * HOUR, source, w) for time, source, w in wash]
        feed(resampled(samples, poll_s) if poll_s else samples, learner=learner)
        assert learner.verdict(learner.last_time).status is not LearningStatus.READY
    assert learner.verdict(learner.last_time).status is LearningStatus.UNSUITABLE


def test_the_live_view_follows_a_measured_fridge_through_surges_and_lamps():
    samples = measured_power("fridge-c")
    learner = feed(samples[:600])
    starts = []
    for time, _, watts in samples[600:]:
        learner.add_power(time, watts)
        live = learner.live(time)
        if not 30 < watts < 60:  # A report can catch the compressor halfway.
            assert live.running == (watts >= 60)
        if live.running and live.since not in starts:
            assert not live.protected
            starts.append(live.since)
    assert len(starts) > 40
    assert None not in starts

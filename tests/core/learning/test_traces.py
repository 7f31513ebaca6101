"""The learner on generated and measured traces, as they are and roughly treated."""

import pytest

from support.histories import DAY, HOUR, PERTURBATIONS, feed, resampled, verdict_of, with_defrosts
from support.traces import ORIGINS, power_trace, true_figures
from thermal_flex_hub.core.learning import Learner, LearningStatus, VerdictReason
from thermal_flex_hub.core.learning.phases import cycles

pytestmark = pytest.mark.parametrize("origin", ORIGINS)


@pytest.mark.parametrize("name", PERTURBATIONS)
def test_regular_fridges_match_the_reference(origin, name):
    change, scale, added_w = PERTURBATIONS[name]
    for trace, expected in true_figures(origin).items():
        model = verdict_of(change(power_trace(origin, trace), expected["power_w"])).model
        assert model, trace
        assert model.on_s == pytest.approx(expected["on_s"], rel=0.1), trace
        assert model.off_s == pytest.approx(expected["off_s"], rel=0.1), trace
        assert model.power_w == pytest.approx(expected["power_w"] * scale + added_w, rel=0.1), trace


@pytest.mark.parametrize("trace", ["freezer", "fridge-a", "fridge-b", "fridge-c", "fridge-standby"])
def test_any_one_day_is_enough(origin, trace):
    samples = power_trace(origin, trace)
    for day in range(5):
        start = samples[0][0] + day * DAY
        verdict = verdict_of([s for s in samples if start <= s[0] < start + DAY])
        assert verdict.status is LearningStatus.READY
        assert verdict.model.power_w == pytest.approx(
            true_figures(origin)[trace]["power_w"], rel=0.1
        )


def test_standby_draw_is_not_offered(origin):
    model = verdict_of(power_trace(origin, "fridge-standby")).model
    assert model.standby_w == pytest.approx(17, abs=2)


def test_an_irregular_fridge_gets_pauses_that_fit_its_shorter_rests(origin):
    learner = feed(power_trace(origin, "fridge-two-levels"))
    model = learner.verdict(learner.last_time).model
    pairs = cycles(learner.analysis(learner.last_time).used)
    assert model.margin == {"generated": 0.55, "measured": 0.3}[origin]
    longest_s = model.margin * model.off_s
    too_long = [longest_s * min(run.seconds / model.on_s, 1) > rest.seconds for run, rest in pairs]
    assert sum(too_long) <= 0.1 * len(pairs)  # The margin is a mean over the hours.


@pytest.mark.parametrize("defrost_w", [None, 300])
def test_a_fridge_that_never_stops_is_unsuitable(origin, defrost_w):
    samples = power_trace(origin, "fridge-never-stops")
    if defrost_w:
        samples = with_defrosts(samples, defrost_w, every_s=6 * HOUR)
    assert verdict_of(samples).reason is VerdictReason.NEVER_STOPS


def test_a_washing_machine_is_not_ready_at_any_moment(origin):
    learner = Learner()
    for sample in power_trace(origin, "washing-machine"):
        verdict = feed([sample], learner=learner).verdict(sample[0])
        assert verdict.status is not LearningStatus.READY
    assert verdict.reason is VerdictReason.NOT_THERMOSTATIC


@pytest.mark.parametrize("every_h", [3.5, 6, 24])
@pytest.mark.parametrize("poll_s", [None, 30, 120, 300])
def test_a_washing_machine_run_like_clockwork_is_never_ready(origin, every_h, poll_s):
    wash = power_trace(origin, "washing-machine")
    learner = Learner()
    for count in range(14):
        samples = [(time + count * every_h * HOUR, source, w) for time, source, w in wash]
        feed(resampled(samples, poll_s) if poll_s else samples, learner=learner)
        assert learner.verdict(learner.last_time).status is not LearningStatus.READY
    assert learner.verdict(learner.last_time).status is LearningStatus.UNSUITABLE


def test_the_live_view_follows_a_fridge_through_surges_and_lamps(origin):
    samples = power_trace(origin, "fridge-c")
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

"""A thermostat on a setpoint path, case by case. It runs 20 minutes and rests 40."""

from dataclasses import replace
from itertools import pairwise
from random import Random

import pytest
from pytest import approx  # noqa: PT013

from tests.core.controller.chaos import Greedy
from tests.core.controller.world import START, World, make_model
from thermal_flex_hub.core.controller import (
    Command,
    ControllerSettings,
    ControllerStatus,
    Order,
    ReleaseReason,
    Stage,
)
from thermal_flex_hub.core.model import Direction, Kind, Protections
from thermal_flex_hub.core.paths import SetpointPath

PAUSE, BOOST, SHIFT, RELEASE = Command.PAUSE, Command.BOOST, Command.SHIFT, Command.RELEASE
SETTINGS = ControllerSettings(
    protections=Protections(min_run_s=0, min_rest_s=0, max_pause_s=4 * 3600),
    cuts_power=False,
    can_increase=True,
    has_thermometer=True,
    drift_k=2.0,
    preheat_k=2.0,
    max_recovery_s=7200,
    reduce_shifts_k=(1.0, 2.0, 3.0),
    increase_shifts_k=(1.0, 2.0, 3.0),
)
USUAL = ((-3600, 0), (-2400, -1), (-1200, -1), (0, 0), (2000, 1), (3600, 1), (7600, 0))
ORDER = Order(
    event_id="event",
    start=START + 4000,
    duration_s=3600,
    direction=Direction.REDUCE,
    rule=Greedy(),
    path=SetpointPath(USUAL),
)
PREHEATING = [(700, BOOST, 1.0), (1300, SHIFT, 2.0), (3100, SHIFT, 1.0), (3700, RELEASE, None)]
HOLD = [(4500, PAUSE, 1.0), (5500, SHIFT, 2.0), (8600, SHIFT, 1.0), (10600, RELEASE, None)]


class Home(World):
    def __init__(self, order=ORDER, model=None, **changes):
        super().__init__(replace(SETTINGS, **changes), model or make_model(kind=Kind.HEATING))
        self.moves = []
        self.controller.schedule(order)

    def call(self, command):
        shift_k = None if command is RELEASE else self.controller.shift_k
        self.moves.append((round(self.now - START), command, shift_k))
        super().call(command)

    def until(self, time_s):
        self.run(START + time_s - self.now)
        return self

    def restart(self):
        self.crash()
        self.run(30)
        self.boot()
        self.controller.schedule(ORDER)

    def override(self, *, by_schedule):
        self.owner_switches(on=True)
        self.scheduled_at = self.now if by_schedule else None

    @property
    def reasons(self):
        return [notice.reason for notice in self.notices if notice.reason]


def longest(pause_s):
    return replace(SETTINGS.protections, max_pause_s=pause_s)


def test_it_preheats_holds_and_recovers_in_steps():
    home = Home().until(15000)
    assert home.moves == PREHEATING + HOLD
    assert [notice.preheat for notice in home.notices] == [True, True, False, False]
    assert not home.controller.owes_release


def test_the_stage_does_not_flicker_between_the_preheating_and_the_hold():
    home, seen = Home(), []
    for time_s in (600, 800, 3800, 4200, 5000, 7700, 10700):
        seen.append(home.until(time_s).controller.stage)
    assert seen == [None, *[Stage.PREHEAT] * 2, *[Stage.HOLD] * 2, Stage.RECOVERY, None]


def test_a_hold_that_cannot_begin_is_not_shown_for_long():
    home = Home().until(3800)
    home.reachable = False
    assert home.until(5200).controller.stage is None


@pytest.mark.parametrize(
    ("changes", "moves"),
    [
        ({"preheat_k": 0.0}, HOLD),
        ({"drift_k": 0.0}, PREHEATING),
        ({"cuts_power": True}, []),
        ({"has_thermometer": False}, []),
        ({"events_per_day": 1}, PREHEATING + HOLD),
        ({"events_per_day": 0}, []),
    ],
)
def test_each_side_needs_its_own_consent_and_the_two_count_as_one_event(changes, moves):
    assert Home(**changes).until(15000).moves == moves


def test_observing_only_goes_through_the_stages_without_a_call():
    home = Home(observe_only=True)
    assert home.until(2000).controller.status(home.observation()) is ControllerStatus.PREHEATING
    assert home.until(15000).moves == []
    assert [notice.observed_only for notice in home.notices] == [True] * 4


def test_a_restart_ends_the_preheating_at_once_and_the_hold_still_happens():
    home = Home().until(1500)
    home.restart()
    assert home.until(15000).moves == [*PREHEATING[:2], (1530, RELEASE, None), *HOLD]


def test_a_restart_in_the_hold_ends_its_part():
    home = Home().until(5000)
    home.restart()
    # It rests on, so the release gets one more try.
    assert home.until(15000).moves[4:] == [HOLD[0], (5030, RELEASE, None), (5330, RELEASE, None)]


def test_an_event_that_the_owner_ended_between_its_stages_stays_ended_after_a_restart():
    home = Home().until(3900)
    home.controller.resume(home.now)
    home.until(3910).restart()
    assert home.until(15000).moves == PREHEATING


def test_a_cancellation_in_the_preheating_releases_and_no_hold_follows():
    home = Home().until(1500)
    home.controller.cancel("event", home.now)
    assert home.until(15000).moves == [*PREHEATING[:2], (1500, RELEASE, None)]


def test_the_path_goes_on_after_a_step_of_the_schedule():
    home = Home().until(6000)
    home.override(by_schedule=True)
    assert home.until(15000).moves[-3:] == [(6000, PAUSE, 2.0), *HOLD[2:]]


def test_a_persons_setpoint_ends_its_part_even_if_the_schedule_steps_minutes_later():
    home = Home().until(6000)
    home.override(by_schedule=False)
    home.until(6200).scheduled_at = START + 6200
    assert home.until(15000).moves == PREHEATING + HOLD[:2]


def test_a_step_of_the_schedule_from_before_the_hold_does_not_excuse_an_override():
    home = Home().until(4560)
    home.owner_switches(on=True)
    home.scheduled_at = START + 4400
    assert home.until(15000).moves == PREHEATING + HOLD[:1]


ENDLESS = replace(ORDER, start=START, path=SetpointPath(((0, 1), (86400, 1))))


def test_from_the_longest_pause_on_it_steps_back_over_the_longest_recovery():
    home = Home(ENDLESS, protections=longest(3600), max_recovery_s=2000).until(20000)
    assert home.moves == [(0, PAUSE, 2.0), (4100, SHIFT, 1.0), (5100, RELEASE, None)]
    assert home.reasons == [ReleaseReason.LONGEST_PAUSE]


def test_a_step_of_the_schedule_does_not_start_the_longest_pause_again():
    home = Home(ENDLESS, protections=longest(3600), max_recovery_s=2000).until(4500)
    home.override(by_schedule=True)
    assert home.until(20000).moves[2:] == [(4500, PAUSE, 1.0), (5100, RELEASE, None)]


def test_a_step_that_is_due_only_after_the_longest_pause_is_left_out():
    home = Home(preheat_k=0.0, protections=longest(600)).until(15000)
    assert [move[1:] for move in home.moves] == [(PAUSE, 1.0), (RELEASE, None)]


def test_a_lower_allowance_releases_and_the_path_goes_on_within_it():
    home = Home(preheat_k=0.0).until(5600)
    home.configure(drift_k=1.0)
    home.until(15000)
    assert home.moves[2] == (5600, RELEASE, None)
    assert [move[1:] for move in home.moves[3:]] == [(PAUSE, 1.0), (RELEASE, None)]


def test_withdrawing_consent_ends_the_preheating():
    home = Home().until(1500)
    home.configure(preheat_k=0.0)
    assert home.until(3000).moves[2:] == [(1500, RELEASE, None)]


@pytest.mark.parametrize(("past_k", "reasons"), [(0.04, []), (0.1, [ReleaseReason.MEASURED_LIMIT])])
def test_it_ends_past_its_limit_but_not_for_a_rounded_reading_of_the_turn(past_k, reasons):
    home = Home(ENDLESS).until(650)
    home.reading = (home.controller.limit_c(Direction.REDUCE) - past_k, home.now)
    assert home.until(660).reasons == reasons


def test_a_step_waits_for_the_shortest_run():
    limits = Protections(min_run_s=300, min_rest_s=300, max_pause_s=3600)
    assert Home(ENDLESS, protections=limits).until(1000).moves == [(300, PAUSE, 2.0)]


def test_it_is_back_before_a_hygiene_cycle_and_goes_on_after_it():
    model = make_model(kind=Kind.HEATING, hygiene_due=((START + 1000, START + 3000),))
    home = Home(ENDLESS, model).until(3100)
    assert home.moves == [(0, PAUSE, 2.0), (1000, RELEASE, None), (3000, PAUSE, 2.0)]


def test_an_event_that_is_put_off_ends_its_preheating():
    home = Home().until(1500)
    home.controller.schedule(replace(ORDER, start=ORDER.start + 5 * 3600))
    assert home.until(15000).moves[2:] == [(1500, RELEASE, None)]


def test_an_order_that_moves_by_a_second_changes_nothing_else():
    home = Home().until(1300)
    home.controller.schedule(replace(ORDER, start=ORDER.start + 1))
    assert home.until(15000).moves == PREHEATING + [(at + 1, *move) for at, *move in HOLD]


def test_a_preheating_gives_way_to_another_events_reduction():
    home = Home().until(1500)
    home.controller.schedule(replace(ENDLESS, event_id="other", start=START + 2000))
    assert home.until(2700).moves[2:] == [(2000, RELEASE, None), (2600, PAUSE, 2.0)]
    assert (home.controller.held_for, home.controller.stage) == ("other", Stage.HOLD)


def test_on_any_path_a_hold_goes_out_once_and_back_once_in_spaced_steps():
    random, steps = Random(2), 0
    for _ in range(60):
        times_s = sorted(random.uniform(-3600, 7200) for _ in range(random.randint(2, 8)))
        path = SetpointPath(tuple((t, random.uniform(-1, 1)) for t in times_s), random.random())
        home = Home(replace(ORDER, path=path), drift_k=3.0, preheat_k=3.0).until(15000)
        ends = [index for index, move in enumerate(home.moves) if move[1] is RELEASE]
        assert home.applied is None
        for before, end in pairwise([-1, *ends]):
            moves = home.moves[before + 1 : end]
            rises = [b[2] > a[2] for a, b in pairwise(moves)]
            assert rises == sorted(rises, reverse=True)
            assert all(b[0] - a[0] >= 119 for a, b in pairwise(moves))
            steps += len(rises)
    assert steps > 60


def drifting(*, drifts=True):
    order = replace(ORDER, start=START + 600, duration_s=60, path=None, drifts=drifts)
    return Home(order, cuts_power=True)


def test_a_first_pause_uses_the_drift_only_if_the_plan_counts_on_it():
    # Half the band is 1200 s of rest. It uses 0.8 of that inside the band, and 0.85 past it.
    assert drifting(drifts=False).until(4000).commands[1] == (approx(1560), RELEASE)
    assert drifting().until(4000).commands[1] == (approx(1560 + 1020), RELEASE)


def test_a_lower_drift_shortens_the_pause_under_way():
    home = drifting().until(700)
    home.configure(drift_k=1.0)
    assert home.until(4000).commands[1] == (approx(1560 + 510), RELEASE)

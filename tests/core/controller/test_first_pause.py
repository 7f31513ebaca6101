"""A fridge's first pause on a plug. It runs 20 minutes, rests 40, and has a margin of 0.8."""

import json
from dataclasses import replace

import pytest

from tests.core.controller.chaos import Chaos
from tests.core.controller.test_controller import PAUSE, RELEASE, ask
from tests.core.controller.world import START, World, make_model
from thermal_flex_hub.core.controller import Controller, ControllerSettings, Obstacle
from thermal_flex_hub.core.model import NO_PROTECTIONS, Protections
from thermal_flex_hub.core.rules import CoordRed, IndivRed, Once

MODEL = make_model(may_delay_restart=True)


class Warmest:
    depth = 1.0

    def __getattr__(self, name):
        return lambda *_: None

    def before_step(self, world):
        if world.commands:
            self.depth = min(self.depth, world.depth if not world.running else 1.0)


@pytest.mark.parametrize("delay_s", [0, 180, 480])
@pytest.mark.parametrize("rule", [IndivRed(600), CoordRed(600), Once(3600)], ids=repr)
def test_it_is_short_under_any_rule_and_finds_the_restart_delay(rule, delay_s):
    world = World(model=MODEL, restart_delay_s=delay_s, watcher=Warmest())
    ask(world, 540, rule, duration_s=600)
    world.run(1400)
    assert world.commands[:2] == [(540, PAUSE), (pytest.approx(840), RELEASE)]
    assert world.watcher.depth > 0
    assert not world.controller.awaits_first_pause
    assert world.controller.profile("a").protections == Protections(min_rest_s=300 + delay_s)


def test_it_waits_until_the_longest_usual_delay_would_fit_and_the_offer_says_so():
    world = World(model=MODEL)
    assert world.controller.profile("a").protections == Protections(min_run_s=480, max_pause_s=300)
    world.run(400)
    assert world.controller.obstacle(world.now, world.observation()) is Obstacle.TOO_EARLY


def test_a_fridge_with_short_rests_gets_one_too():
    controller = Controller(ControllerSettings(), replace(MODEL, on_s=600, off_s=600))
    assert controller.protections == Protections(min_run_s=480, max_pause_s=300)


@pytest.mark.parametrize(
    "settings",
    [
        ControllerSettings(cuts_power=False),
        ControllerSettings(senses_running=False),
        ControllerSettings(protections=NO_PROTECTIONS),
    ],
    ids=["a thermostat", "no meter", "no compressor"],
)
def test_there_is_none_where_it_could_find_nothing(settings):
    assert Controller(settings, MODEL).protections == settings.protections


def test_a_delay_that_the_first_release_stored_counts():
    stored = {"version": 1, "served": {}, "restart_delays_s": [200.0]}
    controller = Controller(ControllerSettings(), MODEL)
    controller.restore(stored | {"disturbed_at": None, "released_at": None}, START)
    assert controller.protections == Protections(min_rest_s=500)


def test_a_wait_for_the_thermostat_is_not_taken_for_a_longer_delay():
    """It stays off until its limit, 20 minutes after the pause began."""
    world = World(model=MODEL, restart_delay_s=900)
    ask(world, 600)
    world.run(2000)
    again = Controller(world.settings, MODEL)
    again.restore(json.loads(json.dumps(world.controller.snapshot())), world.now)
    assert again.protections.min_rest_s == 300 + 480
    assert again.snapshot()["waits"]


def test_no_fault_makes_a_first_pause_break_a_rule():
    first_pauses = 0
    for seed in range(150):
        chaos = Chaos(seed, may_delay_restart=True)
        is_new = chaos.world.controller.awaits_first_pause
        chaos.play()
        first_pauses += is_new and chaos.referee.holds > 0
    assert first_pauses > 10

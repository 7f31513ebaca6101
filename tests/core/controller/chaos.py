"""Random interleavings of events and faults, each sequence decided by its seed.

Run `python -m tests.core.controller.chaos 100000` for more sequences than the tests do. A plain
seeded generator drives them because Hypothesis's state machines are too slow for that many.
"""

import sys
from collections import Counter
from dataclasses import dataclass, replace
from random import Random

from tests.core.controller.devices import Plug, Thermostat
from tests.core.controller.lying_world import LyingWorld
from tests.core.controller.neighbours import Neighbours
from tests.core.controller.referee import BrokenRule, Referee
from tests.core.controller.world import make_model
from thermal_flex_hub.core.controller import ControllerSettings, Order
from thermal_flex_hub.core.model import Direction, Kind, Pattern, Protections
from thermal_flex_hub.core.rules import CoordRed, IndivRed, Slot


@dataclass
class Greedy:
    """A hub that asks for a hold at every moment: only the guards stand in its way."""

    tail_s: float = 0.0

    def slot(self, flex, phase_start_s, earlier):
        return Slot(0.0)


class Chaos(Neighbours):
    REFEREE, ACTIONS = Referee, 60
    PLUGS, FAULT_KINDS = 0.5, 0.45
    """The share of sequences that have a plug, and of the kinds of fault that each one has."""

    def __init__(self, seed, **learned):
        self.random = random = Random(seed)
        model = make_model(
            random.uniform(400, 1800), random.uniform(600, 3600), random.choice(list(Kind))
        )
        # Tanks, and thermometers that were added too recently to have given the speeds.
        unusual = [{"pattern": Pattern.DRAWS}, {"v_per_h": None, "w_per_h": None}]
        model = replace(model, **random.choice([{}, {}, {}, *unusual]), **learned)
        plug = random.random() < self.PLUGS
        owner_limits = {"low_c": model.t_min + 0.5, "high_c": model.t_max - 0.5}
        settings = ControllerSettings(
            protections=Protections(
                min_run_s=random.choice([0, 180, 300]),
                min_rest_s=random.choice([0, 180, 300]),
                max_pause_s=random.choice([240, 900, 3600]),
            ),
            events_per_day=random.choice([1, 4, 50, 50]),
            has_thermometer=model.pattern is Pattern.DRAWS or random.random() < 0.5,
            cuts_power=plug,
            can_increase=random.random() < 0.8,
            lockout_s=random.choice([0, 300]),
            **random.choice([{}, owner_limits]),
        )
        self.referee = self.REFEREE()
        habit = random.choice(["honest", "honest", "honest", "late", "stale", "optimistic"])
        meters = ["honest", "frozen", "stale" if habit == "stale" else "honest"]
        lag_s = random.choice([20, 60, 180, 900])
        self.world = LyingWorld(
            settings,
            model,
            random.choice([0, 0, 200]),
            self.referee,
            Plug() if plug else self.thermostat(exact=habit == "optimistic" and lag_s > 60),
            habit,
            lag_s,
            random.choice(meters) if plug else "honest",
        )
        self.orders, self.trace, self.window_is_open = [], [], False
        self.is_over = False
        self.replays = Counter()

    def thermostat(self, *, exact):
        """An optimistic value that is corrected minutes later looks like a turn of the dial."""
        random = self.random
        rounding = [{}] if exact else [{}, {"grid": 2.0}, {"reach": 1.0}]
        return Thermostat(
            style=random.choice(["plain", "preset", "vendor"]),
            permanent=random.random() < 0.5,
            wakes=random.random() < 0.5,
            high=random.choice([None, 40.0]),
            **random.choice(rounding),
        )

    def play(self):
        # Each sequence has only some kinds of fault, or nearly none would get as far as a hold.
        weights = [
            w if name in self.ALWAYS or self.random.random() < self.FAULT_KINDS else 0
            for name, w in self.WEIGHTS.items()
        ]
        for name in self.random.choices(list(self.WEIGHTS), weights, k=self.ACTIONS):
            self.trace.append(f"{self.world.now % 100_000:.0f} {name}")
            getattr(self, name)()
            self.world.run(
                self.random.choice([0, 2, 20, 100, 300, 900, 1500]) * self.random.random()
            )
            if self.is_over:
                break
        self.cancellation(len(self.orders))
        self.world.run(5 * 3600)
        self.referee.at_the_end(self.world)

    def a_while(self):
        return self.random.choice([3, 40, 400, 2500]) * self.random.uniform(0.5, 1.5)

    def fault(self, name, value):
        """Set something in the world, and put it back after a while."""
        world, usual = self.world, self.USUAL[name]
        setattr(world, name, value)
        world.after(self.a_while(), lambda: setattr(world, name, usual))

    def event(self):
        random, world = self.random, self.world
        duration_s = random.choice([120, 600, 3600, 3600, 8 * 3600])
        order = Order(
            event_id=f"e{len(self.orders)}",
            start=world.now + random.choice([-60, 0, 0, 200]),
            duration_s=duration_s,
            direction=random.choice([Direction.REDUCE, Direction.REDUCE, Direction.INCREASE]),
            rule=random.choice([Greedy(), Greedy(), IndivRed(duration_s), CoordRed(duration_s)]),
        )
        self.orders.append(order)
        self.referee.open_events[order.event_id] = order.end
        if world.controller:
            world.controller.schedule(order)

    def redelivery(self):
        for order in self.orders:
            if self.world.controller and order.event_id in self.referee.open_events:
                self.world.controller.schedule(order)

    def cancellation(self, count=2):
        for order in self.orders[-count:]:
            self.referee.open_events.pop(order.event_id, None)
            self.referee.wants_end(self.world, order.event_id)
            if self.world.controller:
                self.world.controller.cancel(order.event_id, self.world.now)

    def owner_tests(self):
        if world := self.world.controller and self.world:
            world.controller.test_pause(world.now, world.observation(), 30)

    def owner_reinstates(self):
        if self.world.controller:
            self.world.controller.reinstate()

    def owner_resumes(self):
        if self.world.controller:
            self.referee.wants_end(self.world, urgent=True)
            self.world.controller.resume(self.world.now)

    def owner_opts_out(self):
        name, value = self.random.choice([("enabled", False), ("observe_only", True)])

        def change(value):
            if value is (name == "observe_only"):
                self.referee.wants_end(self.world, urgent=True)
            self.world.configure(**{name: value})

        change(value)
        self.world.after(self.a_while(), lambda: change(not value))

    def owner_shortens_the_pause(self):
        protections = replace(self.world.settings.protections, max_pause_s=400)
        self.world.configure(protections=protections)
        if case := self.referee.case:
            case.due_at = min(case.due_at, max(self.world.now, case.commanded_at + 400))

    def calls_fail(self):
        self.fault("calls", self.random.choice(["fail", "lost", "hang", "second fails"]))

    def pauses_land_late(self):
        self.fault("call_delay_s", self.random.choice([3, 60, 200, 600]))

    def state_sticks(self):
        cloud = self.world.cloud
        cloud.stuck = True
        self.world.after(self.a_while(), lambda: setattr(cloud, "stuck", False))

    def compressor_stalls(self):
        """For long enough that the appliance is far outside its band when it starts again."""
        world = self.world
        if not world.seized:
            world.seized = True
            stall_s = world.truth.off_s * self.random.uniform(2.2, 3)
            world.after(stall_s, lambda: setattr(world, "seized", False))

    def device_drops_out(self):
        self.fault("reachable", False)

    def blackout(self):
        self.fault("blackout", True)

    def meter_drops_out(self):
        self.fault("meter_works", False)

    def thermometer_fails(self):
        self.fault("thermometer", self.random.choice(["dead", "unavailable"]))

    def defrost(self):
        self.fault("defrosting", True)

    def hygiene_cycle(self):
        self.fault("sanitising", True)

    def disk_fails(self):
        self.fault("disk_works", False)

    def model_is_lost(self):
        def set_model(model):
            self.world.model = model
            if self.world.controller:
                self.world.controller.model = model

        set_model(None)
        self.world.after(self.a_while(), lambda: set_model(self.world.truth))

    def door_opens(self):
        self.world.depth -= self.random.uniform(0.1, 1.2)
        self.referee.door_opened_at = self.world.now

    def host_stops(self):
        if world := self.world.controller and self.world:
            self.referee.wants_end(world, urgent=True)
            self.referee.stopping = True
            world.controller.shut_down(world.now)
            world.run(self.random.choice([0, 10, 30]))
            self.host_crashes()

    def host_crashes(self):
        def boot():
            self.referee.stopping = False
            self.world.boot()
            self.referee.on_boot(self.world)
            self.redelivery()

        if self.world.controller:
            self.world.crash()
            self.world.after(self.a_while(), boot)

    WEIGHTS = Neighbours.WEIGHTS | {
        "event": 9,
        "redelivery": 2,
        "cancellation": 2,
        "owner_tests": 2,
        "owner_reinstates": 2,
        "owner_resumes": 1,
        "owner_opts_out": 1,
        "owner_shortens_the_pause": 0.3,
        "calls_fail": 3,
        "pauses_land_late": 2,
        "state_sticks": 1.5,
        "compressor_stalls": 0.5,
        "device_drops_out": 2,
        "blackout": 0.5,
        "meter_drops_out": 0.7,
        "thermometer_fails": 2,
        "defrost": 1,
        "hygiene_cycle": 1,
        "disk_fails": 1,
        "model_is_lost": 0.7,
        "door_opens": 1,
        "host_stops": 0.5,
        "host_crashes": 0.7,
    }
    ALWAYS = ("event",)
    USUAL = {  # noqa: RUF012
        "calls": "work",
        "call_delay_s": 0.0,
        "reachable": True,
        "blackout": False,
        "meter_works": True,
        "thermometer": "works",
        "defrosting": False,
        "sanitising": False,
        "disk_works": True,
    }


def play(seeds, kind=Chaos):
    """Play each seed. Count the holds, and the sequences that the referee judged more leniently."""
    counts = Counter()
    for seed in seeds:
        chaos = kind(seed)
        try:
            chaos.play()
        except BrokenRule as err:
            err.add_note(f"seed {seed}: {', '.join(chaos.trace)}")
            raise
        counts["holds"] += chaos.referee.holds
        counts.update(chaos.referee.counts)
        counts["not compared with the twin"] += chaos.referee.in_doubt
        counts["left changed under a known limit"] += chaos.world.ours is not None
    return counts


def main(kind):
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    print(f"{count} sequences broke no rule: {dict(play(range(first, first + count), kind))}")


if __name__ == "__main__":
    main(Chaos)

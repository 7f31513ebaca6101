"""The fault test for hours-long events: setpoint paths, drifting pauses and due hygiene cycles.

Run `python -m tests.core.controller.path_chaos 100000` for more sequences than the tests do.
"""

from dataclasses import replace

from tests.core.controller.chaos import Chaos, Greedy, main
from tests.core.controller.devices import LOW
from tests.core.controller.path_referee import SPARE_HEAT_S, TANK_DUTY, PathReferee, SteppedCase
from thermal_flex_hub.core.controller import Order
from thermal_flex_hub.core.device import ForeignCall
from thermal_flex_hub.core.model import DAY_S, HOUR_S, Direction, HeatStore, Pattern, Protections
from thermal_flex_hub.core.paths import SetpointPath

ALLOWANCES_K = (0.0, 1.0, 2.0, 2.0, 3.0, 3.0, 3.0, 3.0)


class PathChaos(Chaos):
    REFEREE, ACTIONS = PathReferee, 45
    PLUGS, FAULT_KINDS = 0.15, 0.35

    def __init__(self, seed):
        super().__init__(seed)
        random, world = self.random, self.world
        truth, limits = world.truth, world.settings.protections
        shifts_k = random.choice([(1.0, 2.0, 3.0), (1.5, 3.0), (0.5, 1.0, 1.5, 2.0, 2.5, 3.0)])
        if not world.settings.cuts_power and world.device.grid == 2 and random.random() < 0.7:
            shifts_k = (1.5, 3.0)  # Anything smaller is rounded away.
        if world.cloud.habit != "honest" and random.random() < 0.6:
            world.usual_delay_s = world.cloud.lag_s
        past_k = random.choice([1.5, 6.0, 6.0])
        world.configure(
            protections=Protections(
                min_run_s=limits.min_run_s,
                min_rest_s=limits.min_rest_s,
                max_pause_s=random.choice([900, 3600, 4 * HOUR_S]),
            ),
            has_thermometer=truth.pattern is Pattern.DRAWS or random.random() < 0.95,
            drift_k=random.choice(ALLOWANCES_K),
            preheat_k=random.choice(ALLOWANCES_K),
            max_recovery_s=random.choice([0, 1800, 2 * HOUR_S]),
            reduce_shifts_k=shifts_k,
            increase_shifts_k=shifts_k,
            events_per_day=random.choice([1, 4, 50, 50, 50]),
            max_steps=random.choice([1, 2, 3, 4, 4, 6, 6, 6]),
            low_c=truth.t_min - past_k,
            high_c=truth.t_max + past_k,
        )
        if truth.pattern is Pattern.DRAWS and seed % 2 and not world.settings.cuts_power:
            self.let_the_setpoint_pass_the_limit()
        if not any(action == world.report for _, action in world.timers):
            world.report()
        self.event()

    def let_the_setpoint_pass_the_limit(self):
        world, t_max = self.world, self.world.truth.t_max
        readings = ((t_max, 0.0), (t_max - 1, 600.0))
        store = HeatStore(
            band_s=60.0,
            usual_run_s=100.0,
            long_run_s=200.0,
            deepest_s=100.0 + SPARE_HEAT_S,
            falling=readings,
            rising=readings,
        )
        world.truth = world.model = replace(world.truth, store=store, hourly_duty=(TANK_DUTY,) * 24)
        world.controller.model = world.model
        world.configure(low_c=t_max - 2.5, lowest_setpoint_c=t_max - 3)

    def thermostat(self, *, exact):
        device = super().thermostat(exact=exact)
        return replace(device, grid=0.8) if not exact and self.random.random() < 0.25 else device

    def path(self, duration_s):
        random = self.random
        lead_s, tail_s = random.choice([900, 1800, 5 * HOUR_S]), random.choice([600, 1800])
        usual = [
            (-lead_s, 0),
            (-lead_s / 2, -1),
            (-lead_s / 4, -1),
            (0, 0),
            (duration_s / 2, 1),
            (duration_s, 1),
            (duration_s + tail_s, 0),
        ]
        times_s = sorted(random.uniform(-lead_s, duration_s + tail_s) for _ in range(32))
        hostile = {
            "zigzag": [(time_s, random.uniform(-1, 1)) for time_s in times_s],
            "endless hold": [(-DAY_S, 1), (DAY_S, 1)],
            "endless ramp": [(0, 0), (2 * HOUR_S, 1), (DAY_S, 1)],
            "endless pre-heating": [(-DAY_S, -1), (DAY_S, -1)],
            "instant": [(-600, -1), (0, -1), (0, 1), (random.choice([0, 1, 600]), 1)],
            "steep": [(0, 0.2), (200, 1), (500, 1), (700, 0.2), (duration_s + 700, 0.2)],
            "back to front": [(-lead_s, 1), (-lead_s / 2, 1), (-lead_s / 2, -1), (duration_s, -1)],
        }
        points = usual if random.random() < 0.55 else random.choice(list(hostile.values()))
        return SetpointPath(tuple(points), random.random(), random.choice([-DAY_S, -DAY_S, -600]))

    def order(self, event_id):
        random = self.random
        duration_s = random.choice([1200, 1800, 1800, 3600, 3600, 4 * HOUR_S])
        return Order(
            event_id=event_id,
            start=self.world.now + random.choice([-60, 0, 0, 900, 900, 1800, 1800, 3.2 * HOUR_S]),
            duration_s=duration_s,
            direction=random.choice([*[Direction.REDUCE] * 4, Direction.INCREASE]),
            rule=Greedy(),
            drifts=random.random() < 0.8,
            path=self.path(duration_s) if random.random() < 0.8 else None,
        )

    def deliver(self, order):
        self.referee.orders[order.event_id] = order
        self.referee.open_events[order.event_id] = order.expires
        if self.world.controller:
            self.world.controller.schedule(order)

    def event(self):
        order = self.order(f"e{len(self.orders)}")
        if self.world.settings.cuts_power and self.random.random() < 0.7:
            order = replace(order, path=None)
        self.orders.append(order)
        self.deliver(order)

    def revision(self):
        """The hub's clock is measured anew, or the event is given other times and another path."""
        case, random = self.referee.case, self.random
        for index, order in enumerate(self.orders):
            if case and case.event_id == order.event_id in self.referee.open_events:
                nudged = replace(order, start=order.start + random.uniform(-3, 3))
                changed = replace(self.order(order.event_id), direction=order.direction)
                self.orders[index] = random.choice([nudged, changed])
                self.deliver(self.orders[index])

    def owner_resumes(self):
        if self.world.controller:
            self.referee.owner_resumed(self.world)
        super().owner_resumes()

    def owner_changes_the_allowance(self):
        name = self.random.choice(["drift_k", "preheat_k"])
        self.world.configure(**{name: self.random.choice([0.0, 1.0, 3.0])})

    def owner_shortens_the_pause(self):
        self.referee.changed_at = self.world.now
        if isinstance(self.referee.case, SteppedCase):
            self.world.configure(
                protections=replace(self.world.settings.protections, max_pause_s=400)
            )
        else:
            super().owner_shortens_the_pause()

    def hygiene_falls_due(self):
        world, start = self.world, self.world.now + self.a_while()
        world.truth = replace(world.truth, hygiene_due=((start, start + 1800),))
        world.model = world.model and world.truth
        if world.controller:
            world.controller.model = world.model

    def acts(self, change, call=None, *, replaces=True):
        self.world.scheduled_at = None
        super().acts(change, call, replaces=replaces)

    def schedule_steps(self):
        world = self.world
        if not world.settings.cuts_power:
            before = world.device.value
            super().schedule_steps()
            world.scheduled_at = world.now if world.device.value != before else None

    def owner_asks_for_a_step(self):
        """They like a value that we sent. It is off the grid of choices, so the sequence ends."""
        world, case = self.world, self.referee.case
        if not isinstance(case, SteppedCase) or len(case.sent) < 2 or not world.ours:
            return
        is_plain = world.is_truthful() and not world.device.off and world.twin.value == case.found
        if is_plain and case.tried_at is None:
            wanted = world.twin.state().setpoints | {LOW: self.random.choice(case.sent)[0]}
            self.acts(lambda device: device.write(wanted), ForeignCall(setpoints=wanted))
            world.run(0)
            self.cancellation(len(self.orders))
            self.is_over = True

    WEIGHTS = Chaos.WEIGHTS | {
        "event": 2.5,
        "waits_for_a_step": 9,
        "cancellation": 1,
        "owner_tests": 0.5,
        "revision": 2,
        "owner_changes_the_allowance": 1.5,
        "hygiene_falls_due": 1,
        "owner_asks_for_a_step": 1,
        "host_crashes": 1.5,
    }
    ALWAYS = ("event", "waits_for_a_step")

    def waits_for_a_step(self):
        """So that the next fault comes while the device is answering it."""
        world, referee, moves = self.world, self.referee, self.referee.counts.total()
        for _ in range(15):
            is_live = any(world.now < expires for expires in referee.open_events.values())
            if is_live and referee.counts.total() == moves:
                world.run(80)


if __name__ == "__main__":
    main(PathChaos)

"""What people, schedules, scenes and automations do to the device in the fault test.

Some of it cannot be told from a lie of the device, as docs/safety.md explains. The referee is told
of those cases, and then asks only that our own change does not stay.
"""

from copy import copy

from tests.core.controller.devices import CHOICES, FROST, LOW
from thermal_flex_hub.core.device import ForeignCall, Origin


class Neighbours:
    """A part of `Chaos`."""

    WEIGHTS = {  # noqa: RUF012
        "owner_switches_on": 1,
        "owner_switches_off": 1,
        "owner_sets_temperature": 1.5,
        "schedule_steps": 2,
        "window_opens": 1.5,
        "scene_is_taken": 1.5,
        "mirror_answers": 1.5,
    }

    def acts(self, change, call=None, *, replaces=True):
        """Do something to the device and its twin, by a call if one is given and can be made."""
        world = self.world
        if call is not None and world.controller is not None and world.shown is not None:
            world.hear(call)
        else:
            call = None
        self.referee.on_choice(world, call)
        for device in (world.device, world.twin):
            change(device)
        if replaces:
            world.cleared()

    def by_chance(self, **asked):
        return self.random.choice([None, ForeignCall(**asked)])

    def switch(self, off):
        world, is_plug = self.world, self.world.settings.cuts_power
        call = self.by_chance(off=off)
        if world.device.off != world.cloud.shown.off:
            self.referee.door_opened_at = world.now  # It has been off, and nobody could know.
        if is_plug and off and (call is None or world.controller is None or world.shown is None):
            self.referee.button_pressed(world)
        self.acts(lambda device: setattr(device, "off", off), call, replaces=is_plug)

    def owner_switches_on(self):
        self.switch(off=False)

    def owner_switches_off(self):
        self.switch(off=True)
        self.world.after(self.a_while(), self.owner_switches_on)

    def owner_sets_temperature(self):
        world = self.world
        if not world.settings.cuts_power and not world.device.off:
            wanted = world.twin.state().setpoints | {LOW: self.random.choice(CHOICES)}
            self.referee.setpoint_chosen(world, wanted[LOW])
            self.acts(lambda device: device.write(wanted), self.by_chance(setpoints=wanted))

    def schedule_steps(self):
        world = self.world
        if not world.settings.cuts_power:
            value = self.random.choice(CHOICES)
            self.referee.setpoint_chosen(world, value, by_schedule=True)
            shows = copy(world.device).step(value)
            self.acts(lambda device: device.step(value), replaces=shows)

    def window_opens(self):
        """The thermostat drops to its frost setting, and later puts back what it had."""
        world = self.world
        if world.settings.cuts_power or world.device.off or self.window_is_open:
            return
        self.window_is_open = True
        saved = [(device, device.value) for device in (world.device, world.twin)]
        ours, writes = world.ours, self.referee.on_window(world)

        def close():
            self.window_is_open = False
            self.referee.on_choice(world, None)
            for device, value in saved:
                device.value = value if device.value == FROST else device.value
            if world.device.value == saved[0][1] and self.referee.writes == writes:
                world.ours = ours
                self.referee.on_replay(world, ours)

        self.acts(lambda device: setattr(device, "value", FROST))
        world.after(self.a_while(), close)

    def scene_is_taken(self):
        """A scene of our change is played later. Scenes do not outlast a restart."""
        self.play_back(self.a_while())

    def mirror_answers(self):
        """Another thermostat has been given our value, and hands it back."""
        self.play_back(self.random.choice([1, 30]))

    def play_back(self, after_s):
        world = self.world
        if world.ours is None or world.controller is None or not world.is_truthful():
            return
        if world.ledger.change is None or world.device.off != world.settings.cuts_power:
            return
        ours, host, shown, found = world.ours, world.controller, world.shown, copy(world.twin)
        holds = self.referee.holds
        self.replays[holds] += 1
        if self.replays[holds] > 3:
            return

        def play():
            same = world.controller is host and self.referee.holds == holds
            if not same or world.shown is None or world.twin != found:
                return
            if world.settings.cuts_power:
                world.hear(ForeignCall(origin=Origin.REPLAY, off=True))
                world.device.off = True
            else:
                world.hear(ForeignCall(origin=Origin.REPLAY, setpoints=shown.setpoints))
                world.device.write(shown.setpoints)
            was_ours, world.ours = world.ours, ours
            if was_ours is None:
                self.referee.on_replay(world, ours)

        world.after(after_s, play)

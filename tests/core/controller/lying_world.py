"""A home whose device lies, wired to the ledger and the controller as the integration wires them.

`twin` is the same device in a world without us: everybody else's actions reach it, and ours do not.
"""

import json
from copy import copy
from dataclasses import fields, replace
from functools import cache
from operator import attrgetter

from tests.core.controller.devices import HIGH, LOW, MOVE, Cloud
from tests.core.controller.referee import BrokenRule
from tests.core.controller.world import World
from thermal_flex_hub.core.controller import CallStatus, Command, Controller, ReleaseReason
from thermal_flex_hub.core.device import ChangeLedger, PowerCut, SetpointChange
from thermal_flex_hub.core.model import Direction

CALL_TIMEOUT_S = 30.0
MAX_STEPS_AT_ONCE = 20


@cache
def fields_of(cls):
    return attrgetter(*(field.name for field in fields(cls)))


def contents(record):
    """A copy to compare with later, and much quicker than `to_data`."""
    values = fields_of(type(record))(record)
    if steps := getattr(record, "steps", None):
        return values, [contents(step) for step in steps], tuple(record.pushed_before)
    return values


class LyingWorld(World):
    def __init__(self, settings, model, restart_delay_s, referee, device, habit, lag_s, meter):
        super().__init__(settings, model, restart_delay_s, referee)
        self.device, self.twin = device, copy(device)
        self.cloud = Cloud(self, habit, lag_s)
        self.meter = meter
        """"honest", "frozen" while the relay is open, or "stale" along with the state."""
        self.usual_delay_s = 0.0
        """What the vendor table says of the device."""
        self.metered_at = self.now
        self.ours = None
        """The command whose value the device really has, however that got there."""
        self.is_stepped = False
        """Whether that value is a step of a path."""
        self.ledger, self.release_call = ChangeLedger(), CallStatus.DONE
        self.hung_call = self.saved = None
        self.disk_failed = False
        """The disk has refused something since it was last written."""
        self.unsaved = False
        """The ledger knows something that the disk has refused."""

    @property
    def shown(self):
        return self.cloud.shown if self.reachable and not self.blackout else None

    def is_truthful(self):
        """Whether the device can be seen as it is, by a host that is there to see it."""
        cloud = self.cloud
        cloud.update()
        honest = cloud.habit == "honest" and not cloud.stuck
        return honest and self.controller is not None and self.shown == cloud.truth

    def poke(self):
        for _ in range(MAX_STEPS_AT_ONCE):
            self.settle()
            if self.controller is None:
                return
            seen = self.observation()
            step = self.controller.step(self.now, seen)
            command, holds = step.command, step.command in (Command.PAUSE, Command.BOOST)
            if holds:
                self.ledger.begin(self.prepare(command), self.now)
            closed = self.ledger.settle(self.now, self.controller, step)
            assert step.wake_at is None or step.wake_at > self.now
            self.wake_at, self.problems = step.wake_at, step.problems
            self.save(step.save)
            if holds and not self.disk_works:
                self.controller.resume(self.now, ReleaseReason.NO_EFFECT)
                continue
            self.watcher.on_step(self, seen, command)
            if command is Command.RELEASE:
                self.release()
            elif command is Command.SHIFT:
                self.shift()
            elif command is not None:
                self.hold(command)
            elif not closed:
                return
        raise BrokenRule("the controller comes to rest")

    def save(self, asked):
        ledger = self.ledger
        changes = [each and contents(each) for each in (ledger.change, *ledger.closed)]
        self.unsaved = not self.disk_works and changes != self.saved
        if asked or changes != self.saved:
            self.disk_failed = not self.disk_works
        if self.disk_works and (asked or changes != self.saved):
            data = self.controller.snapshot() | {"ledger": ledger.to_data()}
            self.saved, self.disk = changes, json.dumps(data, allow_nan=False)

    def settle(self):
        self.cloud.update()
        self.applied = None if self.device.off and self.ours is None else self.ours
        if self.is_stepped and self.ours:
            self.moved_k = (self.device.value * (1 if self.ours is Command.BOOST else -1)) % 8
        else:
            self.moved_k = None
        cut = self.settings.cuts_power and self.ours is not None
        self.switched_off = self.device.off and not cut
        sensed = self.sensed
        super().settle()
        stale = self.meter == "stale" and cut and self.cloud.shown.in_service
        if self.sensed[0] is not None and (stale or (cut and self.meter == "frozen")):
            shows = sensed[0] if self.meter == "frozen" else True
            self.sensed = sensed if shows is sensed[0] else (shows, self.now, sensed[1])
        if self.sensed[0] is not sensed[0]:
            self.metered_at = self.now

    def observation(self):
        self.ledger.usual_delay_s = self.usual_delay_s
        control = self.ledger.observe(self.now, self.shown, self.controller)
        return replace(
            super().observation(),
            control=control,
            metered_at=self.metered_at,
            delay_s=self.ledger.delay_s,
            call=self.release_call,
        )

    def prepare(self, command):
        direction = Direction.REDUCE if command is Command.PAUSE else Direction.INCREASE
        common = {"event_id": self.controller.held_for, "direction": direction}
        if self.settings.cuts_power:
            return PowerCut(**common, kind=self.truth.kind)
        found, style = self.shown, self.device.style
        on_schedule = found.preset == "schedule"
        return SetpointChange(
            **common,
            kind=self.truth.kind,
            attribute=LOW,
            original=found.setpoints[LOW],
            moved=found.setpoints[LOW] + self.move(command),
            mode=found.mode,
            preset=found.preset,
            resumes=style == "vendor" and on_schedule,
            selectable=on_schedule,
            other_attribute=HIGH if HIGH in found.setpoints else None,
            other=found.setpoints.get(HIGH),
        )

    def move(self, command):
        return (self.controller.shift_k or MOVE) * (1 if command is Command.BOOST else -1)

    def hold(self, command):
        self.ledger.change.sent_at = self.now
        self.send(command)

    def shift(self):
        """A step that is refused, or cannot be written down, is left out."""
        change = self.ledger.change
        command = Command.PAUSE if change.direction is Direction.REDUCE else Command.BOOST
        if self.ledger.may_step(self.now):
            change.step_to(change.original + self.move(command), self.now)
            self.save(asked=True)
            if self.disk_works:
                self.send(command, is_further=True)

    def send(self, command, *, is_further=False):
        is_stepped = self.controller.shift_k is not None
        setpoints = None if self.settings.cuts_power else self.ledger.change.setpoints
        if is_stepped:
            self.watcher.on_setpoint(self, setpoints[LOW])

        def do(device, exactly=True):
            if self.settings.cuts_power:
                device.off = True
            else:
                device.write(setpoints, exactly=exactly)

        def land():
            was_theirs = self.settings.cuts_power and self.twin.off
            self.watcher.on_write(self, Command.SHIFT if is_further else command)
            do(self.device, exactly=False)
            is_rounded_away = is_stepped and self.device.setting == self.twin.setting
            self.ours = None if was_theirs or is_rounded_away else command
            self.is_stepped = is_stepped

        if self.calls not in ("fail", "hang"):
            self.cloud.commanded(do)
            if self.calls == "lost":
                return
            if self.call_delay_s:
                self.watcher.on_delay(self)
                self.after(self.call_delay_s, land)
            else:
                land()

    def release(self):
        self.release_call = CallStatus.DONE
        if (change := self.ledger.releasing(self.now)) is None:
            return
        if self.calls == "hang":
            self.release_call, self.hung_call = CallStatus.RUNNING, (call := object())

            def time_out():
                if self.hung_call is call:
                    self.release_call = CallStatus.FAILED

            self.after(CALL_TIMEOUT_S, time_out)
            return
        parts = self.release_parts(change)
        if self.calls == "fail" or (self.calls == "second fails" and len(parts) > 1):
            self.release_call, parts = CallStatus.FAILED, parts[: self.calls != "fail"]
        if parts:
            self.cloud.commanded(lambda device: [part(device) for part in parts])
        if parts and self.calls != "lost":
            self.watcher.on_write(self, Command.RELEASE)
            for part in parts:
                part(self.device)
            self.cleared()

    def release_parts(self, change):
        if self.settings.cuts_power:
            return [lambda device: setattr(device, "off", False)]
        parts = []
        if (restore := self.ledger.restore_for(change)) is not None:
            parts += [lambda device: device.write(restore.setpoints)] * bool(restore.setpoints)
            parts += [lambda device: device.resume()] * (restore.preset is not None)
        return parts

    def cleared(self):
        """The device no longer has our value."""
        if self.ours is Command.PAUSE and self.settings.cuts_power and not self.device.off:
            self.power_returns()
        self.ours = None

    def hear(self, call):
        if self.controller is not None:
            self.ledger.hear(self.now, call)

    def crash(self):
        super().crash()
        self.release_call, self.hung_call = CallStatus.DONE, None

    def boot(self):
        self.controller, self.ledger = Controller(self.settings, self.model), ChangeLedger()
        if self.disk:
            data = json.loads(self.disk)
            self.ledger.restore(data["ledger"], self.now)
            self.controller.restore(data, self.now)
            if change := self.ledger.change:
                self.controller.reclaim(self.now, change.event_id, change.direction)
        self.sensed = (None, None, None)

"""Runs one controller against one real plug or thermostat."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback

from ..actuators import Actuator, Goal, Plug, Thermostat, Undo
from ..clock import Alarm, get_clock, iso
from ..const import BUS_EVENT, DOMAIN, LOGGER, Activity
from ..core.controller import (
    Command,
    Control,
    Controller,
    Notice,
    Observation,
    Problem,
    Reason,
    Settings,
    Step,
)
from ..core.model import Direction
from .alerts import Alerts
from .holds import HoldLog, HoldRecord
from .journal import Journal

CALL_TIMEOUT_S = 30.0
# Home Assistant gives shutdown jobs 20 s in all.
LET_GO_TIMEOUT_S = 10.0


class Client(Protocol):
    """The appliance that a driver works for, while its entry is loaded."""

    def observe(self, now: float, control: Control) -> Observation | None:
        """Bring the controller's model up to date and say what the sensors show, if known yet."""

    def goal(self, direction: Direction) -> Goal:
        """Say what a hold that begins now has to achieve."""

    def held(self, record: HoldRecord) -> None:
        """Hear that a hold began or ended."""

    def stepped(self) -> None:
        """Hear that anything may have changed."""


class Driver:
    """Carries out the controller's steps. Without a client it can only release."""

    def __init__(self, hass: HomeAssistant, journal: Journal, ref: str, domain: str) -> None:
        self._hass = hass
        self._journal = journal
        self._clock = get_clock(hass)
        self._alarm = Alarm(self._clock, self.step)
        self._client: Client | None = None
        self._calls: set[asyncio.Task[None]] = set()
        self._pause_call: asyncio.Task[None] | None = None
        self._progress = asyncio.Event()
        self._stepping = self._again = self._halted = self._left_held = False
        self._interrupted: Undo | None = None
        self._saved_undo: Undo | None = None
        is_plug = domain == Platform.SWITCH
        self.actuator: Actuator = (Plug if is_plug else Thermostat)(hass, ref, domain, self.step)
        self.controller = Controller(Settings(enabled=False, cuts_power=is_plug))
        self.alerts = Alerts(hass, ref)
        self.log = HoldLog()
        self.seen = Observation(control=Control.UNAVAILABLE)
        self.name = ref
        self.device_id: str | None = None

    @property
    def is_idle(self) -> bool:
        """Whether it has no client and owes nothing."""
        return self._client is None and self.actuator.undo is None

    def to_data(self) -> dict[str, Any]:
        """Return what must survive a restart."""
        undo = self.actuator.undo
        return {
            "domain": self.actuator.domain,
            "entity_id": self.actuator.entity.entity_id,
            "name": self.name,
            "device_id": self.device_id,
            "controller": self.controller.snapshot(),
            "undo": None if undo is None else undo.to_data(),
            "log": self.log.to_data(),
        }

    @callback
    def restore(self, data: Mapping[str, Any]) -> None:
        """Take up what the last run left. What a release needs is read first."""
        now = self._clock.now()
        try:
            if data["undo"] is not None:
                self.actuator.undo = Undo.from_data(data["undo"])
                self.actuator.kind = self.actuator.undo.kind
                self.actuator.entity.entity_id = data["entity_id"]
            self.controller.restore(data["controller"], now)
            self.name, self.device_id = data["name"], data["device_id"]
            self.log = HoldLog.from_data(data["log"])
        finally:
            if (undo := self.actuator.undo) is not None and undo.lingers_until is None:
                self.controller.reclaim(now, undo.event_id, undo.direction)
            self.actuator.start()
            self.step()

    @callback
    def attach(self, client: Client) -> None:
        """Work for an appliance."""
        self._client, self._left_held = client, False
        self.actuator.start()
        self.step()

    async def async_detach(self) -> None:
        """Release at once, and go on alone if that does not work."""
        self._client = None
        self.controller.settings = replace(self.controller.settings, enabled=False)
        self.controller.resume(self._clock.now(), Reason.SHUTDOWN)
        await self._async_let_go()
        # The next start may not load the integration, so the owner is told now.
        self._left_held = self.controller.owes_release and self.controller.holding
        self.step()

    async def async_shut_down(self) -> None:
        """Release at once, because Home Assistant is stopping."""
        self.controller.shut_down(self._clock.now())
        await self._async_let_go()

    @callback
    def halt(self) -> None:
        """Do nothing more. What is still owed is on disk for the next start."""
        self._halted = True
        self._alarm.set(None)
        self.actuator.stop()

    @callback
    def hand_over(self) -> None:
        """Stop trying to release, because the owner has seen to it."""
        if self.actuator.undo is not None:
            self.actuator.undo.taken = True
            self.step()

    @callback
    def step(self) -> None:
        """Look at the appliance and act. An automation that this sets off may call it again."""
        self._again = not self._halted
        if self._stepping:
            return
        self._stepping = True
        try:
            while self._again:
                self._again = False
                self._step()
        finally:
            self._stepping = False
        self._progress.set()
        if self._client is not None:
            self._client.stepped()

    def _step(self) -> None:
        now, controller, actuator = self._clock.now(), self.controller, self.actuator
        if actuator.has_resurfaced(now) and (undo := actuator.undo):
            controller.reclaim(now, undo.event_id, undo.direction)
        control = actuator.control()
        if (
            control is Control.HELD
            and self._interrupted is not actuator.undo
            and actuator.is_interrupted()
        ):
            self._interrupted = actuator.undo
            controller.resume(now, Reason.OVERRIDDEN)
        sensed = self._sense(now, control)
        self.seen = sensed or Observation(control=control)
        step = controller.step(now, self.seen)

        if step.command is Command.RELEASE:
            self._release()
        elif step.command is not None:
            self._hold(
                now, Direction.REDUCE if step.command is Command.PAUSE else Direction.INCREASE
            )
        self._keep_log(now, step)
        if not controller.owes_release and (undo := actuator.undo) and undo.lingers_until is None:
            self._cancel_calls()
            actuator.close(now)
            self._again = True
        if step.save or actuator.undo != self._saved_undo:
            self._saved_undo = actuator.undo and replace(actuator.undo)
            self._journal.save()
        self._set_alarm(step, now)
        self._show_problems(step, sensed=sensed is not None)
        for notice in step.notices:
            self._announce(notice)

    def _sense(self, now: float, control: Control) -> Observation | None:
        try:
            return None if self._client is None else self._client.observe(now, control)
        except Exception:
            # Blind, the controller ends any hold and starts none.
            LOGGER.exception("Cannot read the sensors of %s", self.name)
            return None

    def _set_alarm(self, step: Step, now: float) -> None:
        if (undo := self.actuator.undo) is not None and undo.lingers_until is not None:
            step.due(max(undo.lingers_until, now + 1), now)
        self._alarm.set(None if self.is_idle else step.wake_at)
        if self.is_idle:
            self.actuator.stop()

    def _show_problems(self, step: Step, *, sensed: bool) -> None:
        problems = set(step.problems)
        if not sensed:
            problems.discard(Problem.NOT_RESTARTED)
        if self._client is None:
            problems.discard(Problem.SWITCHED_OFF)
        owed = self.controller.owes_release and self.controller.holding
        if owed and (self._left_held or Problem.RELEASE_FAILED in self.alerts.open):
            problems.add(Problem.RELEASE_FAILED)
        self.alerts.show(problems, self.name)

    def _hold(self, now: float, direction: Direction) -> None:
        assert self._client is not None
        controller, goal = self.controller, self._client.goal(direction)
        event_id, until = controller.held_for, controller.held_until
        assert event_id is not None
        assert until is not None
        self._cancel_calls()
        self.actuator.undo = undo = self.actuator.prepare(event_id, goal)
        if undo is None:
            controller.resume(now, Reason.NO_EFFECT)
            self._again = True
        else:
            self._pause_call = self._start(partial(self._async_apply, undo, goal, until), "hold")

    async def _async_apply(self, undo: Undo, goal: Goal, until: float) -> None:
        if not await asyncio.shield(self._journal.save()):
            self.controller.resume(self._clock.now(), Reason.NO_EFFECT)
        else:
            undo.sent_at = self._clock.now()
            await self.actuator.async_apply(undo, goal, until)

    def _release(self) -> None:
        # A pause that still waits, for the disk or behind other calls, must not follow its release.
        if self._pause_call is not None:
            self._pause_call.cancel()
        if (undo := self.actuator.undo) is not None and undo.sent_at is not None:
            self._start(partial(self.actuator.async_release, undo), "release")
        else:
            self._again = True

    def _start(self, call: Callable[[], Awaitable[None]], purpose: str) -> asyncio.Task[None]:
        task = self._hass.async_create_background_task(
            self._async_attempt(call, purpose), f"{DOMAIN} {purpose}", eager_start=False
        )
        self._calls.add(task)
        task.add_done_callback(self._call_done)
        return task

    async def _async_attempt(self, call: Callable[[], Awaitable[None]], purpose: str) -> None:
        try:
            async with asyncio.timeout(CALL_TIMEOUT_S):
                await call()
        except Exception as err:  # Other integrations raise whatever their libraries do.
            LOGGER.warning("Could not %s %s: %r", purpose, self.name, err)

    @callback
    def _call_done(self, task: asyncio.Task[None]) -> None:
        self._calls.discard(task)
        self.step()

    def _cancel_calls(self) -> None:
        for task in self._calls:
            task.cancel()

    async def _async_let_go(self) -> None:
        self.step()
        if self._halted:
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(LET_GO_TIMEOUT_S):
                while self._calls or (
                    self.controller.holding and self.seen.control is Control.HELD
                ):
                    self._progress.clear()
                    await self._progress.wait()

    def _keep_log(self, now: float, step: Step) -> None:
        record, undo, model = self.log.current, self.actuator.undo, self.controller.model
        holding = self.controller.owes_release and self.controller.holding
        if record is not None:
            record.shown |= undo is not None and undo.shown
            record.reason = next((n.reason.value for n in step.notices if n.reason), record.reason)
            if holding:
                return
            self.log.end(record, now)
        elif holding and undo is not None:
            boost = undo.direction is Direction.INCREASE
            record = HoldRecord(event_id=undo.event_id, boost=boost, start=now)
            if undo.sent_at is None and model is not None and self.seen.since is not None:
                phase_s = model.off_s if boost else model.on_s
                record.power_w = model.flexible_w
                record.remaining_s = max(0.0, self.seen.since + phase_s - now)
            self.log.begin(record)
        else:
            return
        step.save = True
        if self._client is not None:
            self._client.held(record)

    def _announce(self, notice: Notice) -> None:
        if notice.reason is not None:
            activity = Activity.APPLIANCE_RELEASED
        elif notice.direction is Direction.REDUCE:
            activity = Activity.APPLIANCE_PAUSED
        else:
            activity = Activity.APPLIANCE_BOOSTED
        ahead_s = self._clock.wall_ahead_s
        self._hass.bus.async_fire(
            BUS_EVENT,
            {
                "type": activity.value,
                "event_id": notice.event_id,
                "direction": notice.direction.value,
                "name": self.name,
                "entity_id": self.actuator.entity.entity_id,
                "device_id": self.device_id,
                "start": iso(notice.started_at + ahead_s),
                "end": iso(notice.until + ahead_s),
                "reason": notice.reason and notice.reason.value,
                "observe_only": notice.observed_only,
            },
        )

"""The driver, which runs one controller against one real plug or thermostat."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Protocol

from homeassistant.const import Platform
from homeassistant.core import HomeAssistant, callback

from ..clock import Alarm, get_clock
from ..const import DOMAIN, LOGGER
from ..core.controller import (
    CallStatus,
    Command,
    Control,
    Controller,
    ControllerSettings,
    ControllerStep,
    Observation,
    Problem,
    ReleaseReason,
)
from ..core.device import Change
from ..core.model import Direction
from .actuators import Actuator, Goal, Plug, Thermostat, Undo
from .alerts import Alerts
from .announcer import Announcer
from .hold_log import HoldLog, HoldRecord
from .journal import Journal
from .log_keeper import LogKeeper

# Home Assistant gives shutdown jobs 20 s in all.
LET_GO_TIMEOUT_S = 10.0


class DriverClient(Protocol):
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
        self._client: DriverClient | None = None
        self._calls: set[asyncio.Task[None]] = set()
        self._pause_call: asyncio.Task[None] | None = None
        self._progress = asyncio.Event()
        self._release_call = CallStatus.DONE
        self._stepping = self._again = self._halted = self._left_held = False
        is_plug = domain == Platform.SWITCH
        self.actuator: Actuator = (Plug if is_plug else Thermostat)(hass, ref, domain, self.step)
        self.ledger = self.actuator.ledger
        self._saved = self.ledger.to_data()
        self.controller = Controller(ControllerSettings(enabled=False, cuts_power=is_plug))
        self.alerts = Alerts(hass, ref)
        self._announcer = Announcer(hass, self.controller)
        self._log_keeper = LogKeeper(self.controller)
        self.seen = Observation(control=Control.UNAVAILABLE)
        self.ref = self.name = ref
        self.device_id: str | None = None
        self.is_orphan = False
        """Whether its appliance has been deleted, so that the next start may not see to it."""

    @property
    def log(self) -> HoldLog:
        """Its recent holds."""
        return self._log_keeper.log

    @property
    def is_idle(self) -> bool:
        """Whether it has no client and owes nothing."""
        return self._client is None and not self.ledger.is_watching(self._clock.now())

    def to_data(self) -> dict[str, Any]:
        """Return what must survive a restart."""
        return self.ledger.to_data() | {
            "domain": self.actuator.domain,
            "entity_id": self.actuator.entity.entity_id,
            "name": self.name,
            "device_id": self.device_id,
            "controller": self.controller.snapshot(),
            "log": self.log.to_data(),
        }

    @callback
    def restore(self, data: Mapping[str, Any]) -> None:
        """Take up what the last run left. What a release needs is read first."""
        now = self._clock.now()
        try:
            self._restore_ledger(data, now)
            self.controller.restore(data["controller"], now)
            self.name, self.device_id = data["name"], data["device_id"]
            self._log_keeper.log = HoldLog.from_data(data["log"])
        finally:
            if (change := self.ledger.change) is not None:
                self.actuator.kind = change.kind
                self.controller.reclaim(now, change.event_id, change.direction)
            self.actuator.start()
            self.step()

    def _restore_ledger(self, data: Mapping[str, Any], now: float) -> None:
        entity = self.actuator.entity
        entity.entity_id = entity.entity_id or data["entity_id"]
        if "closed" in data:
            self.ledger.restore(data, now)
        elif data["undo"] is not None:
            self.ledger.restore(Undo.from_data(data["undo"]).upgrade(self.actuator), now)

    @callback
    def attach(self, client: DriverClient) -> None:
        """Work for an appliance."""
        self._client, self._left_held, self.is_orphan = client, False, False
        self.actuator.start()
        self.step()

    async def async_detach(self) -> None:
        """Release at once, and go on alone if that does not work."""
        self._client = None
        self.controller.settings = replace(self.controller.settings, enabled=False)
        self.controller.resume(self._clock.now(), ReleaseReason.SHUTDOWN)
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
        self.ledger.hand_over()
        self.step()

    @callback
    def reinstate(self) -> None:
        """Let an appliance whose holds kept failing try again."""
        self.controller.reinstate()
        self._journal.save()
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
        now, controller, ledger = self._clock.now(), self.controller, self.ledger
        ledger.usual_delay_s = self.actuator.vendor.delay_s
        control = ledger.observe(now, self.actuator.state, controller)
        sensed = self._sense(now, control)
        self.seen = replace(
            sensed or Observation(control=control), delay_s=ledger.delay_s, call=self._release_call
        )
        self._keep_to_limits(now)
        step, earlier = controller.step(now, self.seen), self.log.current

        if step.command is Command.RELEASE:
            self._release(now)
        elif step.command is Command.SHIFT:
            self._shift(now)
        elif step.command is not None:
            self._hold(
                now, Direction.REDUCE if step.command is Command.PAUSE else Direction.INCREASE
            )
        for record in self._log_keeper.follow(now, step, self.seen, ledger.change):
            step.save = True
            if self._client is not None:
                self._client.held(record)
        if ledger.settle(now, controller, step):
            self._cancel_pause()
            self._again = True
        if (data := ledger.to_data()) != self._saved or step.save:
            self._saved = data
            self._journal.save()
        self.actuator.entity.refresh()
        self._alarm.set(None if self.is_idle else step.wake_at)
        if self.is_idle:
            self._retire()
        self._show_problems(step, sensed=sensed is not None)
        entity_id = self.actuator.entity.entity_id
        appliance = {"name": self.name, "entity_id": entity_id, "device_id": self.device_id}
        self._announcer.announce(now, step.notices, earlier, appliance)

    def _retire(self) -> None:
        self.actuator.stop()
        if self.is_orphan:
            self._journal.save()

    def _sense(self, now: float, control: Control) -> Observation | None:
        try:
            return None if self._client is None else self._client.observe(now, control)
        except Exception:
            # Blind, the controller ends any hold and starts none.
            LOGGER.exception("Cannot read the sensors of %s", self.name)
            return None

    def _show_problems(self, step: ControllerStep, *, sensed: bool) -> None:
        problems = set(step.problems)
        if not sensed:
            problems.discard(Problem.NOT_RESTARTED)
        if self._client is None:
            problems.discard(Problem.SWITCHED_OFF)
        owed = self.controller.owes_release and self.controller.holding
        if owed and (self._left_held or Problem.RELEASE_FAILED in self.alerts.open):
            problems.add(Problem.RELEASE_FAILED)
        if self.is_orphan and self.ledger.is_hidden(self._clock.now()):
            problems.add(Problem.RELEASE_FAILED)
        self.alerts.show(problems, self.name)

    def _hold(self, now: float, direction: Direction) -> None:
        assert self._client is not None
        controller = self.controller
        goal = replace(self._client.goal(direction), shift_k=controller.shift_k)
        event_id, until = controller.held_for, controller.held_until
        assert event_id is not None
        assert until is not None
        self.ledger.begin(change := self.actuator.prepare(event_id, goal), now)
        if change is None:
            controller.resume(now, ReleaseReason.NO_EFFECT)
            self._again = True
        else:
            self._pause_call = self._start(self._async_apply, change, goal, until)

    async def _async_apply(self, change: Change, goal: Goal, until: float) -> None:
        if not await self._async_save():
            self.controller.resume(self._clock.now(), ReleaseReason.NO_EFFECT)
            return
        change.sent_at = self._clock.now()
        await self._async_attempt("hold", self.actuator.async_apply(change, goal, until))

    async def _async_save(self) -> bool:
        return await asyncio.shield(self._journal.save())

    def _keep_to_limits(self, now: float) -> Goal | None:
        """Return the goal of a stepped hold, or end the hold if a limit has moved inside it."""
        controller, change = self.controller, self.ledger.change
        if None in (controller.shift_k, controller.model) or not change or not self._client:
            return None
        goal = replace(self._client.goal(change.direction), shift_k=controller.shift_k)
        if not controller.owes_release or self.actuator.is_within_limits(goal):
            return goal
        controller.cancel(change.event_id, now)
        return None

    def _shift(self, now: float) -> None:
        change, until = self.ledger.change, self.controller.held_until
        if (goal := self._keep_to_limits(now)) is None or change is None or until is None:
            self._again = True
            return
        self._cancel_pause()
        self._pause_call = self._start(self._async_step, change, goal, until)

    async def _async_step(self, change: Change, goal: Goal, until: float) -> None:
        call = self.actuator.async_step(change, goal, until, self._async_save)
        await self._async_attempt("step", call)

    def _release(self, now: float) -> None:
        self._cancel_pause()
        if (change := self.ledger.releasing(now)) is None:
            self._release_call, self._again = CallStatus.DONE, True
        else:
            self._release_call = CallStatus.RUNNING
            self._start(self._async_release, change)

    async def _async_release(self, change: Change) -> None:
        worked = False
        try:
            worked = await self._async_attempt("release", self.actuator.async_release(change))
        finally:
            self._release_call = CallStatus.DONE if worked else CallStatus.FAILED

    def _cancel_pause(self) -> None:
        """A pause or step that waits for the disk or the device must not follow its release."""
        if self._pause_call is not None:
            self._pause_call.cancel()

    def _start[*Ts](self, call: Callable[[*Ts], Awaitable[None]], *args: *Ts) -> asyncio.Task[None]:
        async def run() -> None:
            await call(*args)

        task = self._hass.async_create_background_task(run(), f"{DOMAIN} call", eager_start=False)
        self._calls.add(task)
        task.add_done_callback(self._call_done)
        return task

    async def _async_attempt(self, purpose: str, call: Awaitable[None]) -> bool:
        try:
            await call
        except Exception as err:  # Other integrations raise whatever their libraries do.
            LOGGER.warning("Could not %s %s: %r", purpose, self.name, err)
            return False
        return True

    @callback
    def _call_done(self, task: asyncio.Task[None]) -> None:
        self._calls.discard(task)
        self.step()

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

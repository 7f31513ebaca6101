"""Withdrawal of an appliance that cannot be held, and the repair that says why."""

from enum import StrEnum
from math import inf

from homeassistant.core import CALLBACK_TYPE, HomeAssistant, callback
from homeassistant.helpers import device_registry as dr
from homeassistant.helpers import entity_registry as er
from homeassistant.helpers import issue_registry as ir
from homeassistant.helpers.event import async_track_device_registry_updated_event

from ..clock import Alarm, get_clock
from ..const import DOMAIN, LOGGER
from ..control import Driver
from ..control.actuators import readings
from ..control.actuators.vendors import EntityRefusal
from ..core.controller import Control, Failure, Observation
from ..core.model import DAY_S, ApplianceModel, Pattern
from ..sensing import ApplianceMonitor
from ..settings import ApplianceConfig
from ..texts import text

# No usual rest lasts for this many whole cycles.
STALLED_CYCLES = 3


class Withdrawal(StrEnum):
    """Why an appliance is not on offer, besides a `Refusal` of its entity or a `Failure`."""

    ENTITY_DISABLED = "entity_disabled"
    DEVICE_DISABLED = "device_disabled"
    LEARNING_FAILED = "learning_failed"
    OWN_SCHEDULE = "own_schedule"
    STALLED = "stalled"


type WithdrawalReason = Withdrawal | EntityRefusal | Failure
WITHDRAWAL_REASONS: tuple[WithdrawalReason, ...] = (*Withdrawal, *EntityRefusal, *Failure)


class WithdrawalMonitor:
    """Knows whether one appliance is withdrawn, and keeps a repair open for as long as it is."""

    def __init__(
        self, hass: HomeAssistant, appliance_id: str, driver: Driver, monitor: ApplianceMonitor
    ) -> None:
        self.reason: WithdrawalReason | None = None
        self._hass = hass
        self._issue_id = f"withdrawn_{appliance_id}"
        self._driver = driver
        self._monitor = monitor
        self._alarm = Alarm(get_clock(hass), driver.step)
        self._resting_since = inf
        self._reported: WithdrawalReason | None = None
        self._unsubscribe: list[CALLBACK_TYPE] = []

    @property
    def forbids_holds(self) -> bool:
        """Whether the controller has to be kept from starting one."""
        return isinstance(self.reason, EntityRefusal) or self.reason is Withdrawal.DEVICE_DISABLED

    @callback
    def start(self) -> None:
        """Follow the appliance's own device, which the owner can disable."""

        @callback
        def changed(event: object) -> None:
            self._driver.step()

        hass, device_id = self._hass, self._driver.device_id or ""
        self._unsubscribe = [async_track_device_registry_updated_event(hass, device_id, changed)]

    @callback
    def stop(self) -> None:
        """Stop following, and close the repair."""
        while self._unsubscribe:
            self._unsubscribe.pop()()
        self._alarm.set(None)
        self._report(None)

    @callback
    def update(self, now: float, seen: Observation | None, config: ApplianceConfig) -> None:
        """Look again."""
        model = self._driver.controller.model
        if seen is None or seen.running is not False or seen.control is not Control.NORMAL:
            self._resting_since = inf
        else:
            self._resting_since = min(self._resting_since, now)
        stalls_at = inf if model is None else self._resting_since + _longest_rest_s(model)
        self._alarm.set(stalls_at + 1 if now < stalls_at < inf else None)
        stalled = Withdrawal.STALLED if now >= stalls_at else None
        failed = Withdrawal.LEARNING_FAILED if self._monitor.supervisor.failure else None
        self.reason = self._unusable() or self._driver.controller.withdrawn_for or failed or stalled
        # A schedule is the owner's choice, and a room rests for as long as the weather is mild.
        is_room = config.entities.is_room
        usual = self.reason is Withdrawal.OWN_SCHEDULE or (is_room and self.reason is stalled)
        self._report(None if usual or not config.options.enabled else self.reason)

    def _unusable(self) -> WithdrawalReason | None:
        actuator = self._driver.actuator
        device = dr.async_get(self._hass).async_get(self._driver.device_id or "")
        if device is not None and device.disabled:
            return Withdrawal.DEVICE_DISABLED
        registry = er.async_get(self._hass)
        entries = (registry.async_get(each.entity_id or "") for each in self._monitor.tracked)
        if any(entry is not None and entry.disabled for entry in entries):
            return Withdrawal.ENTITY_DISABLED
        state, vendor = actuator.entity.state, actuator.vendor
        if state is None:
            return vendor.refusal
        on_schedule = readings.mode(state, vendor) == "auto"
        return readings.refusal(state, vendor) or (Withdrawal.OWN_SCHEDULE if on_schedule else None)

    def _report(self, reason: WithdrawalReason | None) -> None:
        if reason == self._reported:
            return
        self._reported, hass = reason, self._hass
        issue_id, name = self._issue_id, self._driver.name
        if reason is None:
            ir.async_delete_issue(hass, DOMAIN, issue_id)
            return
        LOGGER.info("%s is withdrawn from events: %s", name, reason)
        can_retry = isinstance(reason, Failure)
        ir.async_create_issue(
            hass,
            DOMAIN,
            issue_id,
            data={"reinstate": self._driver.ref},
            is_fixable=can_retry,
            severity=ir.IssueSeverity.WARNING,
            translation_key="holds_fail" if can_retry else "withdrawn",
            translation_placeholders={
                "name": name,
                "why": text(hass, f"common.withdrawn_{reason}"),
            },
        )


def _longest_rest_s(model: ApplianceModel) -> float:
    cycles_s = STALLED_CYCLES * (model.on_s + model.off_s)
    # A tank that nobody draws from runs only to make up its standing losses. A room may rest all
    # night, and its outlook says when it will not.
    rests_long = model.pattern is Pattern.DRAWS or (model.outlook and model.outlook.duty_error)
    return max(cycles_s, DAY_S) if rests_long else cycles_s

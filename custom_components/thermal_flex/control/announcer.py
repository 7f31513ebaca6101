"""The announcer, which fires the bus events of one appliance."""

from collections.abc import Mapping
from dataclasses import replace

from homeassistant.core import HomeAssistant, callback

from ..clock import get_clock, iso
from ..const import BUS_EVENT, Activity
from ..core.controller import Controller, HoldNotice, Stage
from ..core.model import Direction
from .hold_log import HoldRecord


class Announcer:
    """Pre-heating has events of its own, so that it looks like no boost and no release."""

    def __init__(self, hass: HomeAssistant, controller: Controller) -> None:
        self._hass = hass
        self._controller = controller
        self._stepping: HoldNotice | None = None
        """The start of the stepped hold under way, until its recovery has been announced."""
        self._stage: Stage | None = None
        """The stage that was last announced for the hold under way."""

    @callback
    def announce(
        self,
        now: float,
        notices: list[HoldNotice],
        record: HoldRecord | None,
        appliance: Mapping[str, str | None],
    ) -> None:
        """Fire what a step has brought. `record` is the hold that was under way before it."""
        for notice in notices:
            # A hold that is taken up after a restart no longer knows what it was for.
            was_preheat = notice.reason is not None and record is not None and record.preheat
            self._tell(replace(notice, preheat=True) if was_preheat else notice, appliance)
        until = self._controller.held_until
        if self._stepping and until is not None and self._controller.stage is Stage.RECOVERY:
            notice = replace(self._stepping, started_at=now, until=until)
            self._stepping, self._stage = None, Stage.RECOVERY
            self._fire(Activity.APPLIANCE_RECOVERING, notice, appliance)

    def _tell(self, notice: HoldNotice, appliance: Mapping[str, str | None]) -> None:
        begins, self._stepping = notice.reason is None, None
        if notice.preheat:
            self._stage = Stage.PREHEAT
            activity = Activity.APPLIANCE_PREHEATING if begins else Activity.APPLIANCE_PREHEAT_ENDED
            notice = replace(notice, direction=notice.direction.opposite)
        elif begins:
            is_stepped = self._controller.shift_k is not None
            self._stepping, self._stage = (notice, Stage.HOLD) if is_stepped else (None, None)
            reduces = notice.direction is Direction.REDUCE
            activity = Activity.APPLIANCE_PAUSED if reduces else Activity.APPLIANCE_BOOSTED
        else:
            activity = Activity.APPLIANCE_RELEASED
        self._fire(activity, notice, appliance)

    def _fire(
        self, activity: Activity, notice: HoldNotice, appliance: Mapping[str, str | None]
    ) -> None:
        ahead_s = get_clock(self._hass).wall_ahead_s
        self._hass.bus.async_fire(
            BUS_EVENT,
            {
                "type": activity.value,
                "event_id": notice.event_id,
                "direction": notice.direction.value,
                **appliance,
                "start": iso(notice.started_at + ahead_s),
                "end": iso(notice.until + ahead_s),
                "reason": notice.reason and notice.reason.value,
                "observe_only": notice.observed_only,
                "stage": self._stage and self._stage.value,
            },
        )

"""The log keeper, which follows a controller's steps and writes its holds into the hold log."""

from ..core.controller import Command, Controller, ControllerStep, Observation, Stage
from ..core.device import Change
from ..core.model import Direction
from .hold_log import HoldLog, HoldRecord


class LogKeeper:
    """Begins, meters and ends the records of one driver."""

    def __init__(self, controller: Controller) -> None:
        self.log = HoldLog()
        self._controller = controller
        self._metered: tuple[float, bool] | None = None
        """When a stepped appliance was last seen during its event, and whether it was running."""

    def follow(
        self, now: float, step: ControllerStep, seen: Observation, change: Change | None
    ) -> list[HoldRecord]:
        """Take a step, and return the records that it has ended or begun, in that order."""
        controller, changed = self._controller, []
        holding = controller.owes_release and controller.holding
        if (record := self.log.current) is not None:
            self._count(record, now)
            record.reason = next((n.reason.value for n in step.notices if n.reason), record.reason)
            # A hold can begin in the very step that sees the pre-heating released.
            is_followed = step.command in (Command.PAUSE, Command.BOOST)
            record.shown |= controller.took_effect and not is_followed
            if is_followed or not holding:
                self.log.end(record, now)
                changed.append(record)
        if holding and change is not None and self.log.current is None:
            self.log.begin(record := self._new_record(now, seen, change))
            changed.append(record)
        in_event = holding and controller.stage is Stage.HOLD
        self._metered = (now, seen.running) if in_event and seen.running is not None else None
        return changed

    def _count(self, record: HoldRecord, now: float) -> None:
        model = self._controller.model
        if self._metered is not None and model is not None and not record.preheat:
            since, running = self._metered
            record.count(model, since, now, running=running)

    def _new_record(self, now: float, seen: Observation, change: Change) -> HoldRecord:
        controller, boost = self._controller, change.direction is Direction.INCREASE
        record = HoldRecord(
            event_id=change.event_id,
            boost=boost,
            start=now,
            stepped=controller.shift_k is not None,
            preheat=controller.is_preheating,
        )
        if change.sent_at is None and (model := controller.model) is not None:
            record.power_w = model.flexible_w
            if seen.since is not None and not record.stepped:
                phase_s = model.off_s if boost else model.on_s
                record.remaining_s = max(0.0, seen.since + phase_s - now)
        return record

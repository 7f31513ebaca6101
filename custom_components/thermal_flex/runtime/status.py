"""The status that an appliance shows while it has a model and takes part."""

from ..core.controller import Controller, ControllerStatus, Observation, Stage

_ACTING = {
    ControllerStatus.PAUSED: "would_pause",
    ControllerStatus.BOOSTING: "would_boost",
    ControllerStatus.PREHEATING: "would_preheat",
    ControllerStatus.RECOVERING: "would_recover",
}
"""Each with what an appliance that only observes shows in its place."""
CONTROLLER_STATUSES = [*ControllerStatus, *_ACTING.values()]


def acting_status(controller: Controller, seen: Observation) -> str | None:
    """Say what is being done to the appliance, or would be; None if nothing is."""
    status, stage = controller.status(seen), controller.stage
    if not controller.holding and stage is None:
        return None
    if controller.holding:
        return status if controller.owes_release else _ACTING[status]
    # It is at its own setpoint, between the pre-heating and its first step, which may never come.
    if stage is not Stage.PREHEAT:
        return ControllerStatus.SCHEDULED
    return _ACTING[status] if controller.settings.observe_only else status

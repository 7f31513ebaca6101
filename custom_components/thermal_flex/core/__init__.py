"""The core that homes, the hub and the simulator share: no Home Assistant, I/O or clock."""

from .aliases import install_loaded
from .controller.legacy import add_old_fields

_CONTROLLER = {
    "Notice": "HoldNotice",
    "Reason": "ReleaseReason",
    "Settings": "ControllerSettings",
    "Status": "ControllerStatus",
    "Step": "ControllerStep",
}
_LEARNING = {"Reason": "VerdictReason", "Status": "LearningStatus"}
# The core's old module paths and names, each with what it is called today.
ALIASES = {
    **{
        f"{m}:{old}": new
        for m in ("controller", "controller.signals")
        for old, new in _CONTROLLER.items()
    },
    **{
        f"{m}:{old}": new
        for m in ("learning", "learning.verdict")
        for old, new in _LEARNING.items()
    },
    "controller.aftercare": "controller.restart_watchdog",
    "controller.aftercare:Aftercare": "RestartWatchdog",
    "controller.controller:LATE_START_S": "controller.part:LATE_START_S",
    "controller.controller:MAX_HOLDS_PER_EVENT": "controller.part:MAX_HOLDS_PER_EVENT",
    "controller.hold:FIRST_RETRY_S": "controller.release:FIRST_RETRY_S",
    "controller.hold:LAST_RETRY_S": "controller.release:LAST_RETRY_S",
    "controller.hold:SETTLE_S": "controller.release:SETTLE_S",
    "device:Ledger": "ChangeLedger",
    "learning.logs:Step": "LogStep",
    "plan:Choice": "PlanChoice",
    "plan:Table": "PlanTable",
}

install_loaded(__name__, ALIASES)
add_old_fields()

"""The state machine that pauses and releases one appliance, at home and in the simulator."""

from .controller import Controller
from .signals import (
    CallStatus,
    Command,
    Control,
    ControllerSettings,
    ControllerStatus,
    ControllerStep,
    Failure,
    HoldNotice,
    Observation,
    Obstacle,
    Order,
    Problem,
    ReleaseReason,
    Stage,
)

__all__ = [
    "CallStatus",
    "Command",
    "Control",
    "Controller",
    "ControllerSettings",
    "ControllerStatus",
    "ControllerStep",
    "Failure",
    "HoldNotice",
    "Observation",
    "Obstacle",
    "Order",
    "Problem",
    "ReleaseReason",
    "Stage",
]

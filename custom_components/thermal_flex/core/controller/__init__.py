"""The state machine that pauses and releases one appliance, at home and in the simulator."""

from .controller import Controller
from .signals import (
    CallStatus,
    Command,
    Control,
    Failure,
    Notice,
    Observation,
    Obstacle,
    Order,
    Problem,
    Reason,
    Settings,
    Status,
    Step,
)

__all__ = [
    "CallStatus",
    "Command",
    "Control",
    "Controller",
    "Failure",
    "Notice",
    "Observation",
    "Obstacle",
    "Order",
    "Problem",
    "Reason",
    "Settings",
    "Status",
    "Step",
]

"""The state machine that pauses and releases one appliance, at home and in the simulator."""

from .controller import Controller
from .signals import (
    Command,
    Control,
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
    "Command",
    "Control",
    "Controller",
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

"""Reconciling a plug or thermostat: which of its state is ours, and what puts it back."""

from .change import Change, PowerCut
from .ledger import ChangeLedger
from .setpoint import Restore, SetpointChange
from .state import DeviceState, ForeignCall, Origin

__all__ = [
    "Change",
    "ChangeLedger",
    "DeviceState",
    "ForeignCall",
    "Origin",
    "PowerCut",
    "Restore",
    "SetpointChange",
]

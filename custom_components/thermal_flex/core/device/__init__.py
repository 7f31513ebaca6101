"""Reconciling a plug or thermostat: which of its state is ours, and what puts it back."""

from .change import Change, PowerCut, Restore, SetpointChange, change_from_data
from .ledger import Ledger
from .state import DeviceState, ForeignCall, Origin

__all__ = [
    "Change",
    "DeviceState",
    "ForeignCall",
    "Ledger",
    "Origin",
    "PowerCut",
    "Restore",
    "SetpointChange",
    "change_from_data",
]

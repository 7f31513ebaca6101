"""Appliance control: the part that holds and releases.

It belongs to the integration and not to a config entry, so that a release which is still owed is
carried out whatever becomes of the entry. It needs neither the hub, the recorder nor the learner.
"""

from .driver import Driver, DriverClient
from .hold_log import HoldRecord
from .registry import DRIVERS, DriverRegistry

__all__ = ["DRIVERS", "Driver", "DriverClient", "DriverRegistry", "HoldRecord"]

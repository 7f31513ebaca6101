"""The part that holds and releases appliances.

It belongs to the integration and not to a config entry, so that a release which is still owed is
carried out whatever becomes of the entry. It needs neither the hub, the recorder nor the learner.
"""

from .driver import Client, Driver
from .holds import HoldRecord
from .keeper import KEEPER, Keeper

__all__ = ["KEEPER", "Client", "Driver", "HoldRecord", "Keeper"]

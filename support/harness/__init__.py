"""Real processes on loopback: a hub, and a Home Assistant with simulated appliances."""

from .appliances import Appliance, Change
from .hass import HomeAssistant
from .hub import Hub
from .neighbourhood import Neighbourhood
from .owner import Owner
from .process import ROOT, HarnessError, until

__all__ = [
    "ROOT",
    "Appliance",
    "Change",
    "HarnessError",
    "HomeAssistant",
    "Hub",
    "Neighbourhood",
    "Owner",
    "until",
]

"""Actuators: holding other integrations' plugs and thermostats."""

from .base import Actuator, Goal, SetpointGrid
from .legacy import Undo
from .plug import Plug
from .thermostat import Thermostat

__all__ = ["Actuator", "Goal", "Plug", "SetpointGrid", "Thermostat", "Undo"]

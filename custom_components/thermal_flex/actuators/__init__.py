"""Holding other integrations' entities, and telling our changes from anyone else's."""

from .base import Actuator, Goal, Undo
from .plug import Plug
from .thermostat import Thermostat

__all__ = ["Actuator", "Goal", "Plug", "Thermostat", "Undo"]

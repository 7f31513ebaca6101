"""Sensing: feeds Home Assistant's recorded and live states to the learner."""

from .history import async_learn, current_kind
from .monitor import ApplianceMonitor
from .storage import learner_store
from .supervisor import NO_VERDICT

__all__ = ["NO_VERDICT", "ApplianceMonitor", "async_learn", "current_kind", "learner_store"]

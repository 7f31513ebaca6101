"""Sensing: feeds Home Assistant's recorded and live states to the learner."""

from .history import async_learn, current_kind
from .monitor import ApplianceMonitor, learner_store

__all__ = ["ApplianceMonitor", "async_learn", "current_kind", "learner_store"]

"""From Home Assistant's states, recorded and live, to the learner."""

from .history import async_learn, current_kind
from .senses import Senses, learner_store

__all__ = ["Senses", "async_learn", "current_kind", "learner_store"]

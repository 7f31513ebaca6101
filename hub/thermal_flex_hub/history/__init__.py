"""Learning from a Home Assistant history export: what `thermal-flex learn` does."""

from .roles import Choices
from .study import Study, study_history

__all__ = ["Choices", "Study", "study_history"]

"""Learning from a Home Assistant history export: what `thermal-flex learn` does."""

from .roles import StudyOptions
from .study import Study, study_history

__all__ = ["Study", "StudyOptions", "study_history"]

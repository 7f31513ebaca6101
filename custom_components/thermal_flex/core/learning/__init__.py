"""Learning an appliance's behaviour from its sensors.

`Learner` takes samples and keeps them in short, bounded logs (`logs`, `thermometer`). A verdict
reads those logs afresh (`analysis`), so a threshold found today also applies to yesterday.
"""

from .learner import Learner
from .live import Live
from .thermometer import Reading
from .units import from_celsius, rate_from_celsius, to_celsius, to_watts
from .verdict import Category, Findings, Hints, LearningStatus, Verdict, VerdictReason

__all__ = [
    "Category",
    "Findings",
    "Hints",
    "Learner",
    "LearningStatus",
    "Live",
    "Reading",
    "Verdict",
    "VerdictReason",
    "from_celsius",
    "rate_from_celsius",
    "to_celsius",
    "to_watts",
]

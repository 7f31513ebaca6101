"""Planning: from a fleet and a request to a quote and its broadcast, with no I/O and no clock."""

from .classes import SUM_NAMES, class_key, class_sums
from .commitments import HISTORY_S, Commitment
from .errors import PlanningError
from .fleet import Fleet, FleetClass
from .quotes import Capacity, Quote, Shortfall
from .quoting import capacity, quote, quote_in_steps
from .request import IDEAL, Conditions, FlexRequest, Selection
from .totals import Totals

__all__ = [
    "HISTORY_S",
    "IDEAL",
    "SUM_NAMES",
    "Capacity",
    "Commitment",
    "Conditions",
    "Fleet",
    "FleetClass",
    "FlexRequest",
    "PlanningError",
    "Quote",
    "Selection",
    "Shortfall",
    "Totals",
    "capacity",
    "class_key",
    "class_sums",
    "quote",
    "quote_in_steps",
]

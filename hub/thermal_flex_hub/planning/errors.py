"""What planning raises."""

from ..errors import ThermalFlexError


class PlanningError(ThermalFlexError, ValueError):
    """A request makes no sense, whatever the fleet."""

"""What planning raises."""

from thermal_flex_hub.errors import ThermalFlexError


class PlanningError(ThermalFlexError, ValueError):
    """A request makes no sense, whatever the fleet."""

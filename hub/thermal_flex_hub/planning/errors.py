"""The exceptions of planning."""

from thermal_flex_hub.errors import InvalidError, ThermalFlexError


class PlanningError(ThermalFlexError, ValueError):
    """A request makes no sense, whatever the fleet."""


class InvalidRequestError(PlanningError, InvalidError):
    """A field of a request is out of range, which the API and the dashboard tell the caller."""

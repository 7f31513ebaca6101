"""Adding and changing an appliance."""

from .appliance import ApplianceFlow

__all__ = ["ApplianceFlow"]

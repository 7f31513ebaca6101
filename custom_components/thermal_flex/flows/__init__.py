"""The subentry flow that adds or reconfigures an appliance."""

from .appliance import ApplianceFlow

__all__ = ["ApplianceFlow"]

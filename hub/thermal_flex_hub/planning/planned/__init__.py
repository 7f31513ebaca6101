"""The planned scheme."""

from ...core.messages import Scheme
from ..offer import Offer, nothing
from ..sizing import Setting, Sizing


class Planner:
    """Plans for one request. It offers nothing until homes can follow a table."""

    def __init__(self, setting: Setting) -> None:
        self._setting = setting

    def largest(self) -> Offer:
        """The most that a plan can deliver."""
        return nothing(Scheme.PLANNED, self._setting.ask)

    def gentlest(self, largest: Sizing, watts: float) -> Sizing:
        """The plan that meets the watts with the fewest pauses."""
        return largest

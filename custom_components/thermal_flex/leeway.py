"""How much of an appliance's band the owner's temperature limits leave to offer."""

from math import floor

from .core.model import ApplianceModel, Direction, Kind, Pattern
from .settings import Choices

# With less, the thermometer would refuse or cut short most of the holds that the hub counts on.
LEAST_SHARE = 0.5


def band_share(model: ApplianceModel, choices: Choices, direction: Direction) -> float:
    """Return the share of the learned band that lies before the owner's limit."""
    if model.t_min is None or model.t_max is None or model.t_max <= model.t_min:
        return 1.0
    warms = (model.kind is Kind.COOLING) == (direction is Direction.REDUCE)
    room_c = choices.high_c - model.t_min if warms else model.t_max - choices.low_c
    return min(1.0, room_c / (model.t_max - model.t_min))


def narrowed_margin(
    model: ApplianceModel, choices: Choices, directions: set[Direction]
) -> float | None:
    """Return the margin for a band that a limit cuts short, in the model's steps of 0.05.

    The hub plans with the margin, so this shortens the offer along with the holds. A tank's holds
    are timed by its thermometer, which already stops at the limit.
    """
    share = min((band_share(model, choices, direction) for direction in directions), default=1.0)
    if share >= 1 or model.pattern is Pattern.DRAWS:
        return None
    return floor(20 * max(share, LEAST_SHARE) * model.margin) / 20

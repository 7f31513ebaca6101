"""How much of an appliance's band the owner's temperature limits leave to offer."""

from dataclasses import replace
from math import floor

from .core.learning import Category
from .core.model import ApplianceModel, Direction, Kind, Pattern
from .settings import ApplianceConfig, Choices

# With less, the thermometer would refuse or cut short most of the holds that the hub counts on.
LEAST_SHARE = 0.5
# A thermostat stops only when its setpoint is below the water, which may be low in its band.
_BELOW_BAND_C = 1.0


def effective_choices(config: ApplianceConfig, model: ApplianceModel | None) -> Choices:
    """Return the choices, with a tank's floor at the bottom of its own band where that is lower."""
    if (bottom_c := _own_bottom_c(config, model)) is None:
        return config.choices
    return replace(config.choices, low_c=min(config.choices.low_c, bottom_c))


def lowest_setpoint_c(config: ApplianceConfig, model: ApplianceModel) -> float:
    """Return how low a setpoint may be moved."""
    bottom_c, low_c = _own_bottom_c(config, model), config.choices.low_c
    return low_c if bottom_c is None else min(low_c, bottom_c - _BELOW_BAND_C)


def _own_bottom_c(config: ApplianceConfig, model: ApplianceModel | None) -> float | None:
    """The bottom of a tank's band, if its owner lets a pause go there and has not set a floor."""
    traits, choices = config.wiring.traits, config.choices
    applies = traits.category is Category.WATER_HEATER and choices.low_c <= traits.low_c
    return model.t_min if model is not None and applies and choices.use_own_band else None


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

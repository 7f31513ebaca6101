"""Temperature limits: how much of an appliance's band its owner's limits leave to offer."""

from dataclasses import replace
from math import floor

from .core.learning import Category
from .core.model import ApplianceModel, Direction, Kind, Pattern
from .settings import ApplianceConfig, ApplianceOptions

# With less, the thermometer would refuse or cut short most of the holds that the hub counts on.
LEAST_SHARE = 0.5
# A thermostat stops only when its setpoint is below the water, which may be low in its band.
_BELOW_BAND_C = 1.0


def effective_options(config: ApplianceConfig, model: ApplianceModel | None) -> ApplianceOptions:
    """Return the choices, with a tank's floor at the bottom of its own band where that is lower."""
    if (bottom_c := _own_bottom_c(config, model)) is None:
        return config.options
    return replace(config.options, low_c=min(config.options.low_c, bottom_c))


def lowest_setpoint_c(config: ApplianceConfig, model: ApplianceModel) -> float:
    """Return how low a setpoint may be moved."""
    bottom_c, low_c = _own_bottom_c(config, model), config.options.low_c
    return low_c if bottom_c is None else min(low_c, bottom_c - _BELOW_BAND_C)


def _own_bottom_c(config: ApplianceConfig, model: ApplianceModel | None) -> float | None:
    """The bottom of a tank's band, if its owner lets a pause go there and has not set a floor."""
    traits, options = config.entities.traits, config.options
    applies = traits.category is Category.WATER_HEATER and options.low_c <= traits.low_c
    return model.t_min if model is not None and applies and options.use_own_band else None


def band_share(model: ApplianceModel, options: ApplianceOptions, direction: Direction) -> float:
    """Return the share of the learned band that lies before the owner's limit."""
    if model.t_min is None or model.t_max is None or model.t_max <= model.t_min:
        return 1.0
    warms = (model.kind is Kind.COOLING) == (direction is Direction.REDUCE)
    room_c = options.high_c - model.t_min if warms else model.t_max - options.low_c
    return min(1.0, room_c / (model.t_max - model.t_min))


def narrowed_margin(
    model: ApplianceModel, options: ApplianceOptions, directions: set[Direction]
) -> float | None:
    """Return the margin for a band that a limit cuts short, in the model's steps of 0.05.

    The hub plans with the margin, so this shortens the offer along with the holds. A tank's holds
    are timed by its thermometer, which already stops at the limit.
    """
    share = min((band_share(model, options, direction) for direction in directions), default=1.0)
    if share >= 1 or model.pattern is Pattern.DRAWS:
        return None
    return floor(20 * max(share, LEAST_SHARE) * model.margin) / 20

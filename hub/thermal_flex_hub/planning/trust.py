"""Trust in a profile. An older home's allows for neither the hour nor its own guards."""

from math import hypot
from typing import NamedTuple

from thermal_flex_hub.core.learning.levels import LARGEST_FRIDGE_W
from thermal_flex_hub.core.messages import Profile
from thermal_flex_hub.core.messages.profile import GUARDS
from thermal_flex_hub.core.model import Kind, Pattern


class Trust(NamedTuple):
    """How much of a profile to count on."""

    ready: float = 1.0
    """The share of what it says that is to be expected."""
    doubt: float = 0.0
    """The standard error of that, as a share, which all such appliances may have in common."""


NOTHING_FIRM = 0.61
"""The doubt that leaves no firm watts."""

_FULL = Trust()
# A real appliance has more than the one temperature that its cycle shows.
_LEARNED_CYCLE = Trust(doubt=0.08)
# A layered tank loses the first minute of each run, and its heat is known only from those runs.
_TANK_DOUBT = 0.1
# Where a tank's limit is hardly beyond its thermostat's, a pause turns on a few litres either way.
_NARROW_TANK_DOUBT = 0.3
# It gives the week's median cycle, and may not be running at all at that hour.
_OLD_ROOM = Trust(doubt=NOTHING_FIRM)
# A thermometer high in the tank makes it deliver half of what it says, or several times as much.
_OLD_TANK = Trust(doubt=0.3)
# A lagging thermometer makes it refuse pauses early in a run.
_OLD_FRIDGE_WITH_THERMOMETER = Trust(ready=0.6, doubt=0.2)


def trust_in(profile: Profile) -> Trust:
    """Say how far a profile can be taken at its word."""
    if GUARDS in profile.abilities:
        if profile.store is None:
            return _LEARNED_CYCLE if profile.outlook else _FULL
        narrowness = min(1.0, profile.band_s / (profile.store.limit_s or 1))
        return Trust(doubt=hypot(_TANK_DOUBT, _NARROW_TANK_DOUBT * narrowness))
    if profile.pattern is Pattern.DRAWS:
        return _OLD_TANK
    if profile.kind is Kind.HEATING or profile.power_w > LARGEST_FRIDGE_W:
        return _OLD_ROOM
    return _OLD_FRIDGE_WITH_THERMOMETER if profile.band_s else _FULL

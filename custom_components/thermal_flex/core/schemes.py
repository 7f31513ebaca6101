"""From a broadcast to what one appliance is asked to do."""

import voluptuous as vol

from .controller import Order
from .messages import Broadcast, MessageError, Profile, Refusal, Scheme
from .messages.schema import number, record, validate
from .rules import CoordRed, IndivRed, Rule

_INDIVRED = record({vol.Optional("threshold_s", default=0.0): number(0)})


def rule_for(broadcast: Broadcast, profile: Profile) -> Rule:
    """Build the broadcast's rule; raise `MessageError` if its parameters are not understood."""
    match broadcast.scheme:
        case Scheme.INDIVRED:
            threshold_s = validate(_INDIVRED, broadcast.parameters)["threshold_s"]
            return IndivRed(max(threshold_s, broadcast.duration_s))
        case Scheme.COORDRED:
            return CoordRed(broadcast.duration_s)
    raise MessageError(f"the scheme {broadcast.scheme} is not supported", Refusal.UNSUPPORTED)


def order_for(broadcast: Broadcast, profile: Profile, hub_ahead_s: float = 0.0) -> Order | None:
    """Return the appliance's part in an event, or None if it has none.

    `hub_ahead_s` is how far the hub's clock is ahead of the one that drives the controller.
    """
    if (
        broadcast.cancelled
        or broadcast.direction not in profile.directions
        or not profile.availability.covers(broadcast.start, broadcast.end)
        or not broadcast.drafts(profile.id)
    ):
        return None
    return Order(
        event_id=broadcast.id,
        start=broadcast.start - hub_ahead_s,
        duration_s=broadcast.duration_s,
        direction=broadcast.direction,
        rule=rule_for(broadcast, profile),
    )

"""`thermal-flex` with a setpoint path of seconds in each broadcast, in place of a plan of hours."""

import time
from dataclasses import replace

from thermal_flex_hub.cli import main
from thermal_flex_hub.core.messages import Scheme
from thermal_flex_hub.core.model import Pattern
from thermal_flex_hub.core.plan import WHOLE, PathChoice, Plan
from thermal_flex_hub.planning.quotes import Quote

STEP_S = 5
"""The time between two steps that the home is cut down to, from two minutes."""
RECOVERY_S = 4 * STEP_S
# Whatever its lot, a tank keeps the first of its four steps at this share, and not the last.
PART_WAY = 0.5


def with_short_path(quote, event_id, planned=Quote.broadcast):
    event = planned(quote, event_id)
    lead_s, end_s = event.start - time.time(), event.duration_s
    preheat = ((-lead_s, -1.0), (-2.0, -1.0), (-2.0, 0.0))
    hold = ((0.0, 0.0), (0.0, 1.0), (end_s + 1, 1.0))
    recovery = ((end_s + 1, PART_WAY), (end_s + RECOVERY_S, PART_WAY))
    plan = Plan(paths={Pattern.DRAWS: (PathChoice(WHOLE, (*preheat, *hold, *recovery)),)})
    event = replace(event, scheme=Scheme.PLANNED, parameters=plan.to_wire(), probability=1.0)
    return replace(event, lead_s=lead_s, recovery_s=RECOVERY_S)


if __name__ == "__main__":
    Quote.broadcast = with_short_path
    main()

"""No safety rule breaks under random faults, and the check notices when a guard is missing."""

from dataclasses import replace
from math import inf

import pytest

from tests.core.controller.chaos import play
from tests.core.controller.referee import BrokenRule
from thermal_flex_hub.core.controller import Controller, guards, hold, snapshot
from thermal_flex_hub.core.controller.hold import Hold
from thermal_flex_hub.core.controller.memory import Memory
from thermal_flex_hub.core.controller.signals import Reason
from thermal_flex_hub.core.controller.situation import Situation

SEQUENCES = 2000


def test_no_rule_breaks():
    assert play(range(SEQUENCES)) > SEQUENCES


def nothing(*args, **kwargs):
    return None


def forgetful_dump(memory, hold, aftercare, dump=snapshot.dump):
    return dump(memory, None, aftercare)


def without_margin(at):
    return min(at.natural_s, at.flex.max_hold_s), Reason.MODELLED_LIMIT


def ignoring_longest_pause(self, protections=Controller.protections):
    return replace(protections.fget(self), max_pause_s=inf)


def without(table, index):
    return guards, table, [g for i, g in enumerate(getattr(guards, table)) if i != index]


REMOVALS = {
    **{
        f"start: {why}": without("START_GUARDS", i)
        for i, (_, why) in enumerate(guards.START_GUARDS)
    },
    **{
        f"end: {g.__name__}": without("END_GUARDS", i) for i, (g, _) in enumerate(guards.END_GUARDS)
    },
    # The controller asks this before it consults a rule, as well as through the guard.
    "start: wrong_phase": (Situation, "in_phase", True),
    "margin": (Situation, "allowance", without_margin),
    "longest pause": (Controller, "protections", property(ignoring_longest_pause)),
    "intent on disk": (snapshot, "dump", forgetful_dump),
    "release on start-up": (Controller, "restore", nothing),
    "release on stop": (Controller, "shut_down", nothing),
    "release for the owner": (Controller, "resume", nothing),
    "cancellation": (Controller, "cancel", nothing),
    "retries": (hold, "FIRST_RETRY_S", inf),
    "bounded back-off": (hold, "LAST_RETRY_S", inf),
    "verification": (hold, "SETTLE_S", 0.0),
    "watch for late commands": (hold, "LATE_COMMAND_S", 0.0),
    "alarm": (hold, "ALARM_AFTER_S", 1e9),
    "a person's change wins": (Hold, "_yield", lambda self, now, step: _release_anyway(self, step)),
    "shortest rest": (Hold, "_has_rested", lambda self, now, step: True),
    "daily limit": (Memory, "free_at", lambda self, events_per_day: 0.0),
    "disturbances": (Memory, "observe", nothing),
}


def _release_anyway(hold_, step):
    if not hold_.done:
        hold_.done, step.command = True, hold.Command.RELEASE


@pytest.mark.parametrize("guard", REMOVALS)
def test_a_rule_breaks_without(guard, monkeypatch):
    monkeypatch.setattr(*REMOVALS[guard])
    with pytest.raises(BrokenRule):
        play(range(SEQUENCES))

"""No safety rule breaks under random faults, and the check notices when a guard is missing."""

from dataclasses import replace
from math import inf

import pytest

from tests.core.controller.chaos import play
from tests.core.controller.referee import BrokenRule
from thermal_flex_hub.core.controller import (
    CallStatus,
    Control,
    Controller,
    guards,
    part,
    release,
    snapshot,
)
from thermal_flex_hub.core.controller.hold import Hold
from thermal_flex_hub.core.controller.memory import Memory
from thermal_flex_hub.core.controller.release import Release
from thermal_flex_hub.core.controller.signals import ReleaseReason
from thermal_flex_hub.core.controller.situation import Situation
from thermal_flex_hub.core.device import ChangeLedger, Origin, PowerCut, SetpointChange, change

SEQUENCES = 2000
# Faults that meet once in tens of thousands of sequences.
RARE = {
    "the schedule steps before a late boost lands": 33038,
    "a late pause lands after the meter showed power": 56063,
    "a stale meter shows power while the release hangs": 96963,
    "the device corrects how far it pushed the other end": 63977,
    "the device corrects that it pushed the other end at all": 101764,
    "each lost release is answered by another look of our change": 69641,
}


def test_no_rule_breaks():
    counts = play(range(SEQUENCES))
    assert counts["holds"] > SEQUENCES
    assert counts["not compared with the twin"] < 0.4 * SEQUENCES
    assert counts["left changed under a known limit"] < 0.005 * SEQUENCES


@pytest.mark.parametrize("seed", RARE.values(), ids=RARE)
def test_no_rule_breaks_in_a_rare_sequence(seed):
    assert play([seed])["holds"] > 0


def nothing(*args, **kwargs):
    return None


def forgetful_dump(memory, hold, aftercare, dump=snapshot.dump):
    return dump(memory, None, aftercare)


def without_margin(at):
    return min(at.natural_s, at.flex.max_hold_s), ReleaseReason.MODELLED_LIMIT


def ignoring_longest_pause(self, protections=Controller.protections):
    return replace(protections.fget(self), max_pause_s=inf)


def believing_the_state(self, now, seen, settings, step, send=Release.send):
    if seen.control is Control.NORMAL:
        self.tries = 1
    else:
        send(self, now, seen, settings, step)


def overlapping(self, now, seen, settings, step, send=Release.send):
    send(self, now, replace(seen, call=CallStatus.DONE), settings, step)


def restoring(**changes):
    def restore(self, state, restore=SetpointChange.restore):
        return restore(replace(self, **changes), state)

    return SetpointChange, "restore", restore


def blind_to_off(self, now, state, delay_s, read=SetpointChange.read):
    return read(self, now, replace(state, off=False), delay_s)


def owning_every_setpoint(self, value):
    return value != self.original


def without(table, index):
    return guards, table, [g for i, g in enumerate(getattr(guards, table)) if i != index]


REMOVALS = {
    **{
        f"start: {g.__name__}": [without("START_GUARDS", i)]
        for i, (g, _) in enumerate(guards.START_GUARDS)
    },
    **{
        f"end: {g.__name__}": [without("END_GUARDS", i)]
        for i, (g, _) in enumerate(guards.END_GUARDS)
    },
    # The controller asks this before it consults a rule, as well as through the guard.
    "start: _wrong_phase": [(Situation, "in_phase", True)],
    "an overlong rest before": [(guards, "LONGEST_PHASE_BEFORE", inf)],
    "four holds for an event": [(part, "MAX_HOLDS_PER_EVENT", 1000)],
    "margin": [(Situation, "allowance", without_margin)],
    "longest pause": [(Controller, "protections", property(ignoring_longest_pause))],
    "intent on disk": [(snapshot, "dump", forgetful_dump)],
    "release on start-up": [(Controller, "restore", nothing), (ChangeLedger, "restore", nothing)],
    "release on stop": [(Controller, "shut_down", nothing)],
    "release for the owner": [(Controller, "resume", nothing)],
    "cancellation": [(Controller, "cancel", nothing)],
    "shortest rest": [(Hold, "_rested_at", -inf)],
    "daily limit": [(Memory, "free_at", lambda self, events_per_day: 0.0)],
    "disturbances": [(Memory, "observe", nothing)],
    "release whatever shows": [(Release, "send", believing_the_state)],
    "one release at a time": [(Release, "send", overlapping)],
    "retries": [(release, "FIRST_RETRY_S", inf), (release, "LAST_RETRY_S", inf)],
    "bounded back-off": [(release, "LAST_RETRY_S", inf)],
    "alarm": [(Release, "alarmed", property(lambda self: False, nothing))],
    "watch for late changes": [(ChangeLedger, "reopen", nothing)],
    "watch for replays": [(ChangeLedger, "_take_replay", nothing)],
    "watch without a meter's word": [(change, "WATCH_DISPLACED_S", 0.0)],
    "rounding and clamping": [(SetpointChange, "_share", lambda self, value: 0.0)],
    "the schedule is restored": [restoring(selectable=False)],
    "the other end is restored": [restoring(pushed=None)],
    "off stays off": [
        (SetpointChange, "read", blind_to_off),
        (ChangeLedger, "restore_for", lambda self, change: change.restore(self._state)),
        (SetpointChange, "is_interrupted", lambda self, state: state.off),
    ],
    "a new setpoint wins": [(SetpointChange, "_is_ours", owning_every_setpoint)],
    "a call wins": [
        (PowerCut, "hear", lambda self, now, call, state: call.origin is Origin.REPLAY)
    ],
}
# Where a removal could break some other rule first, and so prove nothing.
RULES = {
    "an overlong rest before": "unknown position",
    "four holds for an event": "four times",
    "off stays off": "stays off",
    "a call wins": "stays off",
}
# Seeds that are tried first, to spare a long search. One that no longer breaks a rule does no harm.
SHORTCUTS = {
    "start: _protected_cycle": 54,
    "start: _unseen_start": 123,
    "start: _overlong_phase": 546,
    "start: _unusual_phase_before": 186,
    "start: _stale_sensor": 176,
    "start: _at_limit": 56,
    "end: _blind": 72,
    "an overlong rest before": 186,
    "release on stop": 249,
    "release for the owner": 51,
    "disturbances": 190,
    "bounded back-off": 82,
    "alarm": 82,
    "watch for late changes": 81,
    "watch for replays": 145,
    "watch without a meter's word": 397,
    "off stays off": 81,
    "a call wins": 241,
}


@pytest.mark.parametrize("guard", REMOVALS)
def test_a_rule_breaks_without(guard, monkeypatch):
    for patch in REMOVALS[guard]:
        monkeypatch.setattr(*patch)
    with pytest.raises(BrokenRule, match=RULES.get(guard)):
        play([SHORTCUTS.get(guard, 0), *range(SEQUENCES)])

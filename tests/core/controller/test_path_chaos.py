"""No safety rule breaks on a setpoint path, and the check notices when a guard is missing."""

from dataclasses import replace
from math import inf

import pytest

from tests.core.controller.chaos import play
from tests.core.controller.path_chaos import PathChaos
from tests.core.controller.referee import BrokenRule
from tests.core.controller.test_chaos import nothing, without
from thermal_flex_hub.core import paths
from thermal_flex_hub.core.controller import Controller, appraiser, controller, part, stepped_hold
from thermal_flex_hub.core.controller.allowance import drift_s, shifts_k
from thermal_flex_hub.core.controller.memory import Memory
from thermal_flex_hub.core.controller.part import Part
from thermal_flex_hub.core.controller.parts import Parts
from thermal_flex_hub.core.controller.situation import Situation
from thermal_flex_hub.core.controller.stepped_hold import SteppedHold
from thermal_flex_hub.core.device import SetpointChange, sent_setpoint

SEQUENCES = 300
# How far to look for a broken rule once a removal's own seed no longer shows one.
SEARCHED = 3000
# Faults that meet once in thousands of sequences.
RARE = {
    "an earlier hold sent the value that somebody asks for": (2454, "further steps"),
    "a wait after the power returns uses up the margin of a drift": (9144, "drifting pauses"),
    "a hygiene cycle falls due in mid-pause, and is then put off": (9500, "holds"),
}


def test_no_rule_breaks():
    counts = play(range(SEQUENCES), PathChaos)
    assert counts["stepped holds"] > 0.8 * SEQUENCES
    assert counts["further steps"] > 0.4 * SEQUENCES
    assert counts["pre-heatings"] > 0.2 * SEQUENCES
    assert counts["drifting pauses"] > 0.1 * SEQUENCES
    assert counts["not compared with the twin"] < 0.5 * SEQUENCES
    assert counts["left changed under a known limit"] < 0.005 * SEQUENCES


@pytest.mark.parametrize(("seed", "counted"), RARE.values(), ids=RARE)
def test_no_rule_breaks_in_a_rare_sequence(seed, counted):
    assert play([seed], PathChaos)[counted] > 0


def pretending(**changes):
    """Shifts are chosen, and kept to, as if the settings were otherwise."""

    def shifts(direction, model, settings, *, preheat=False):
        return shifts_k(direction, model, replace(settings, **changes), preheat=preheat)

    return [(part, "shifts_k", shifts), (stepped_hold, "furthest_k", lambda *args, **kwargs: inf)]


def limiting(**changes):
    def limit(self, at, limit=SteppedHold.limit):
        limit(self, replace(at, settings=replace(at.settings, **changes)))

    return [(SteppedHold, "limit", limit)]


def only_at_the_end(self, at, limit=SteppedHold.limit):
    self.steps = [step._replace(share=0.0) for step in self.steps]
    limit(self, at)


def never_turning(self, now, settings, step):
    return stepped_hold.shift_at(self.steps, now, step)


def without_steps(self, to_data=SetpointChange.to_data):
    return to_data(self) | {"steps": []}


def starting_afresh(self, *args, stepped_hold=Part.stepped_hold):
    return stepped_hold(self if self.began else replace(self, spent=set(), holds=0), *args)


def carrying_on(self, seen):
    self._overridden = None


def stepping_on(self, now, seen, settings, step, advance=SteppedHold.advance):
    advance(self, now, seen, settings, step)
    if self.shown and not self.ending:
        self._move(now, seen, settings, step)


def adopting(self, now, call, state, hear=SetpointChange.hear):
    wish, is_replay = self.wish, hear(self, now, call, state)
    if self.steps and self.wish is not None and self._was_sent(self.wish):
        self.wish = wish
    return is_replay


def doubled(model, settings):
    return 2 * drift_s(model, settings)


# What is taken away, the rule that has to break, and a seed that is tried first to spare a search.
REMOVALS = {
    "the allowance": (pretending(drift_k=3.0), "further than allowed|on time", 0),
    "consent": (pretending(preheat_k=3.0), "without consent", 11),
    "a lower allowance": ([(stepped_hold, "MODEL_DRIFT_K", inf)], "once it is over|on time", 26),
    "the number of steps": (pretending(max_steps=6)[:1], "calls are bounded", 14),
    "three hours' lead": ([(paths, "MAX_LEAD_S", inf)], "3 hours ahead", 0),
    "the longest recovery": (limiting(max_recovery_s=1e6), "on time|steps back", 9),
    "stepping back": ([(SteppedHold, "limit", only_at_the_end)], "during its recovery", 318),
    "turning once": ([(SteppedHold, "_due_k", never_turning)], "only steps back|back once", 30),
    "spacing": ([(stepped_hold, "MIN_STEP_S", 1.0)], "spaced", 9),
    "protection on a step": ([(stepped_hold, "free_at", lambda *a, **k: -inf)], "no step cuts", 38),
    "protection in an unseen phase": ([(Memory, "with_since", lambda _, s: s)], "no step cuts", 38),
    "protection on the release": ([(SteppedHold, "_rested_at", -inf)], "waits its turn", 0),
    "steps on disk": ([(SetpointChange, "to_data", without_steps)], "every step is on disk", 9),
    "rounded steps": ([(sent_setpoint, "rounded_from", nothing)], "3: |8: ", 31),
    "a call for a step": ([(SetpointChange, "hear", adopting)], "5: |8: ", 214),
    "steps follow our value": ([(SteppedHold, "advance", stepping_on)], "only follows", 124),
    "a person ends it": ([(Part, "_heed_schedule", carrying_on)], "stays ended", 20),
    "one pre-heating": ([(Part, "stepped_hold", starting_afresh)], "not repeated", 327),
    "another reduction": ([(Parts, "is_reducing", nothing)], "during a reduction|on time", 45),
    "a revised order": ([(Part, "revise", nothing)], "ahead|on time|live|before its", 23),
    "the measured limit": ([without("STEPPED_END_GUARDS", 0)], "once it is over|on time", 63),
    "a stale thermometer": (
        [without("STEPPED_START_GUARDS", 3), without("STEPPED_END_GUARDS", 2)],
        "stale thermometer",
        64,
    ),
    "a due hygiene cycle": ([(Situation, "hygiene_at", inf)], "hygiene cycle is due|on time", 9),
    "the length of a drift": ([(appraiser, "drift_s", doubled)], "rest fits|on time", 94),
    "a lower drift": ([(controller, "drift_s", lambda *args: inf)], "on time", 141),
    "the spare heat": ([(stepped_hold, "spare_heat_s", lambda *args: inf)], "keeps heat", 65),
    "the daily limit": ([(Memory, "free_at", lambda *args: 0.0)], "daily limit", 3),
    "cancellation": ([(Controller, "cancel", nothing)], "live|once it is over|on time", 0),
}


@pytest.mark.parametrize("guard", REMOVALS)
def test_a_rule_breaks_without(guard, monkeypatch):
    patches, rule, seed = REMOVALS[guard]
    for patch in patches:
        monkeypatch.setattr(*patch)
    with pytest.raises(BrokenRule, match=rule):
        play([seed, *range(SEARCHED)], PathChaos)

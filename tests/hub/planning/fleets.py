from thermal_flex_hub.core.messages import Profile, Scheme
from thermal_flex_hub.planning import SUM_NAMES, Fleet, FlexRequest, class_key, class_sums
from thermal_flex_hub.simulator import MIDNIGHT

NOON = MIDNIGHT + 12 * 3600


def fridge(**changes):
    usual = {"on_s": 1200, "off_s": 2400, "power_w": 100, "margin": 0.8}
    return Profile(**{"id": "a", "on_spread": 0.1, "off_spread": 0.1} | usual | changes)


def copies(*profiles, count=10_000):
    totals = {class_key(p): [count * value for value in class_sums(p)] for p in profiles}
    assert [len(sums) for sums in totals.values()] == [len(SUM_NAMES)] * len(profiles)
    return Fleet.from_totals(totals)


def ask(minutes=10, **terms):
    return FlexRequest(
        **{"start": NOON, "duration_s": 60 * minutes, "scheme": Scheme.COORDRED} | terms
    )

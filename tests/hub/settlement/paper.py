"""Appliances that keep perfect time, whose delivery can be worked out on paper.

Each runs for 20 minutes at 100 W and rests for 40.
"""

from dataclasses import asdict, replace
from itertools import count, islice

import numpy as np

from thermal_flex_hub.core.messages import ApplianceReport, Broadcast, HoldReport, Profile, Scheme
from thermal_flex_hub.core.model import Direction
from thermal_flex_hub.settlement import Account, Case, settle
from thermal_flex_hub.simulator import MIDNIGHT

EVENT = Broadcast(
    id="event",
    start=MIDNIGHT,
    duration_s=300,
    direction=Direction.REDUCE,
    scheme=Scheme.INDIVRED,
    recovery_s=1500,
)


def fridge(name, **changes):
    return Profile(id=name, **{"on_s": 1200.0, "off_s": 2400.0, "power_w": 100.0} | changes)


def watts(*runs_s, power_w=100.0, minutes=30):
    """The means by the minute of an appliance that runs between each pair of times."""
    edges = 60.0 * np.arange(minutes + 1)
    seconds = sum((np.diff(np.clip(edges, *run)) for run in runs_s), np.zeros(minutes))
    return tuple((power_w * seconds / 60).tolist())


def paused(name, **changes):
    """Ten minutes into its run, it pauses for ten, and then runs for fifteen."""
    hold = HoldReport(start_s=0, end_s=600, reason="modelled_limit")
    fields = {"metered": True, "power_w": watts((600, 1500)), "holds": (hold,)}
    return ApplianceReport(id=name, **fields | {"running": True, "phase_start_s": -600} | changes)


def untouched(name, until_s=600, **changes):
    return paused(name, **{"power_w": watts((0, until_s)), "holds": ()} | changes)


def home(*reports, profile=fridge, **fields):
    profiles = [profile(report.id) for report in reports]
    report = [asdict(report) for report in reports]
    return Account(home_id=reports[0].id, **{"profiles": profiles, "report": report} | fields)


def names(how_many, test=bool, prefix="a"):
    return list(islice(filter(test, (f"{prefix}{n}" for n in count())), how_many))


def case(event=EVENT, **fields):
    return Case(broadcast=event, **{"promised_w": 150.0, "expected_w": 200.0} | fields)


async def work_out(accounts, given=None, size=64, **changes):
    given = given or case(replace(EVENT, **changes))

    async def batches():
        for first in range(0, len(accounts), size):
            yield accounts[first : first + size]

    return await settle(given, batches)


async def figures(accounts, given=None, **changes):
    return (await work_out(accounts, given, **changes)).to_json()

"""A short, seeded run of the benchmark that kills hub processes as they dispatch."""

import sys

import pytest

from support.scale import crashes
from support.scale.verdicts import Verdicts


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
async def test_a_killed_hub_loses_nothing_and_no_home_acts_twice(database):
    verdicts = Verdicts()
    await crashes.measure(
        lambda folder: database,
        verdicts,
        *("--webhook-timeout-s", "0.5"),  # A dead hub's leases then run out in 3 s.
        hubs=1 if database.startswith("sqlite") else 2,
        kills=2,
        homes=100,
        seed=1,
    )
    assert (verdicts.missed, verdicts.held) == ([], 6)

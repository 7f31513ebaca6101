"""Appliances that keep perfect time, whose delivery can be worked out on paper.

Each runs for 20 minutes at 100 W and rests for 40.
"""

from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import asdict, replace
from itertools import count, islice
from typing import Any

import numpy as np

from thermal_flex_hub.core.messages import ApplianceReport, Broadcast, HoldReport, Profile, Scheme
from thermal_flex_hub.core.model import Direction
from thermal_flex_hub.services.settlement import (
    HomeRecord,
    SettlementInput,
    SettlementResult,
    settle,
)
from thermal_flex_hub.simulator import MIDNIGHT

EVENT = Broadcast(
    id="event",
    start=MIDNIGHT,
    duration_s=300,
    direction=Direction.REDUCE,
    scheme=Scheme.INDIVRED,
    recovery_s=1500,
)


def fridge(name: str, **changes: Any) -> Profile:
    """Return the profile of one such appliance."""
    return replace(Profile(id=name, on_s=1200.0, off_s=2400.0, power_w=100.0), **changes)


def watts(
    *runs_s: tuple[float, float], power_w: float = 100.0, minutes: int = 30
) -> tuple[float, ...]:
    """The means by the minute of an appliance that runs between each pair of times."""
    edges = 60.0 * np.arange(minutes + 1)
    seconds = sum((np.diff(np.clip(edges, *run)) for run in runs_s), np.zeros(minutes))
    return tuple((power_w * seconds / 60).tolist())


def paused(name: str, **changes: Any) -> ApplianceReport:
    """Ten minutes into its run, it pauses for ten, and then runs for fifteen."""
    hold = HoldReport(start_s=0, end_s=600, reason="modelled_limit")
    report = ApplianceReport(
        id=name,
        metered=True,
        power_w=watts((600, 1500)),
        holds=(hold,),
        running=True,
        phase_start_s=-600,
    )
    return replace(report, **changes)


def untouched(name: str, until_s: float = 600, **changes: Any) -> ApplianceReport:
    """Ten minutes into its run, it is left to finish."""
    return paused(name, **{"power_w": watts((0, until_s)), "holds": ()} | changes)


def home(
    *reports: ApplianceReport, profile: Callable[[str], Profile] = fridge, **fields: Any
) -> HomeRecord:
    """Return a home that offered these appliances and reported on them."""
    profiles = [profile(report.id) for report in reports]
    report = [asdict(report) for report in reports]
    return replace(HomeRecord(home_id=reports[0].id, profiles=profiles, report=report), **fields)


def names(how_many: int, test: Callable[[str], bool] = bool, prefix: str = "a") -> list[str]:
    """Return appliance ids that pass a test, such as that of the lot."""
    return list(islice(filter(test, (f"{prefix}{n}" for n in count())), how_many))


def case(event: Broadcast = EVENT, **fields: Any) -> SettlementInput:
    """Return an event for which 150 W were promised and 200 W expected."""
    return replace(SettlementInput(broadcast=event, promised_w=150.0, expected_w=200.0), **fields)


async def work_out(
    accounts: Sequence[HomeRecord],
    given: SettlementInput | None = None,
    size: int = 64,
    **changes: Any,
) -> SettlementResult:
    """Settle the event that is given, or else `EVENT` with some changes."""
    given = given or case(replace(EVENT, **changes))

    async def batches() -> AsyncIterator[Sequence[HomeRecord]]:
        for first in range(0, len(accounts), size):
            yield accounts[first : first + size]

    return await settle(given, batches)


async def figures(
    accounts: Sequence[HomeRecord], given: SettlementInput | None = None, **changes: Any
) -> dict[str, Any]:
    """Settle, and return the result as the API shows it."""
    return (await work_out(accounts, given, **changes)).to_json()

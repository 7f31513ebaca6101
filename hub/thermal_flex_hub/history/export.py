"""Parsing the CSV export that Home Assistant's History > Download data writes."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from thermal_flex_hub.core.model import HOUR_S
from thermal_flex_hub.files import ReadOptions, read_table

NO_STATE = frozenset({"", "unavailable", "unknown", "none", "nan", "null", "n/a", "-"})

_REQUIRED = ("entity_id", "state", "last_changed")
_NUMBER_COLUMNS = (
    "state",
    "current_temperature",
    "temperature",
    "target_temp_low",
    "target_temp_high",
)


@dataclass(frozen=True)
class Entity:
    """One entity's rows, oldest first."""

    entity_id: str
    times: list[float]
    states: list[str]
    """In lower case."""
    actions: list[str]
    """The `hvac_action` column, in lower case; empty without one."""
    numbers: dict[str, list[float | None]]
    """The columns that hold a number in any of its rows."""
    path: Path
    lines: list[int]
    hourly_means: int
    """How many rows of long-term statistics were left out."""

    @property
    def domain(self) -> str:
        """`sensor`, `climate` and so on."""
        return self.entity_id.partition(".")[0]

    @cached_property
    def words(self) -> frozenset[str]:
        """The words in its name."""
        return frozenset(re.findall(r"[^\W\d_]+", self.entity_id.rpartition(".")[2]))


def read_export(path: Path, options: ReadOptions) -> list[Entity]:
    """Read an export, whatever the order of its rows."""
    table = read_table(path, _REQUIRED, options)
    times = table.times("last_changed")
    numbers = {
        name: table.optional_numbers(name) for name in _NUMBER_COLUMNS if name in table.columns
    }
    states = _lower(table.texts("state"))
    actions = _lower(table.texts("hvac_action")) if "hvac_action" in table.columns else []

    rows_of: defaultdict[str, list[int]] = defaultdict(list)
    for row, entity_id in enumerate(_lower(table.texts("entity_id"))):
        if not entity_id:
            raise table.error(row, "entity_id", "is empty. Name the entity on every row")
        rows_of[entity_id].append(row)

    entities = []
    for entity_id, rows in sorted(rows_of.items()):
        # Rows that share a time keep their order, so a file sorted newest first is turned round.
        if sum((times[a] > times[b]) - (times[a] < times[b]) for a, b in pairwise(rows)) > 0:
            rows.reverse()
        rows.sort(key=times.__getitem__)
        means = _count_hourly_means(rows, times, numbers["state"])
        del rows[:means]
        own = {name: [column[row] for row in rows] for name, column in numbers.items()}
        entities.append(
            Entity(
                entity_id=entity_id,
                times=[times[row] for row in rows],
                states=[states[row] for row in rows],
                actions=[actions[row] for row in rows] if actions else [],
                numbers={n: v for n, v in own.items() if any(x is not None for x in v)},
                path=path,
                lines=[table.lines[row] for row in rows],
                hourly_means=means,
            )
        )
    return entities


def _lower(texts: list[str]) -> list[str]:
    lowered = {text: text.lower() for text in set(texts)}
    return [lowered[text] for text in texts]


def _count_hourly_means(rows: list[int], times: list[float], values: list[float | None]) -> int:
    """Count the leading rows that are long-term statistics.

    For days that the recorder has purged, an export gives each hour's mean as if it were a state.
    Means hide the cycles, or invent others.
    """
    count = 0
    for row in rows:
        on_the_hour = times[row] % 900 == 0 and (times[row] - times[rows[0]]) % HOUR_S == 0
        if values[row] is None or not on_the_hour:
            break
        count += 1
    hourly = sum(times[b] - times[a] == HOUR_S for a, b in pairwise(rows[:count]))
    # A timer also switches on the hour, but only between the same two or three values.
    varied = len({values[row] for row in rows[:count]}) > 3 or count < len(rows)
    return count if hourly >= max(2, count / 2) and varied else 0

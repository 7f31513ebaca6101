"""Recorder history, read into a learner a little at a time and off the event loop."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, cast

from homeassistant.components.recorder import history
from homeassistant.core import HomeAssistant, State
from homeassistant.helpers.recorder import get_instance
from homeassistant.util import dt as dt_util

from ..clock import get_clock
from ..const import LOGGER
from ..control import HoldRecord
from ..control.actuators import readings
from ..control.actuators.vendors import vendor_of
from ..core.learning import Learner
from ..core.model import DAY_S, HOUR_S, Kind
from ..settings import ApplianceEntities
from ..tracked import resolve
from .feeder import Feeder, OutdoorProgress, SourceRole, sources

HISTORY_S = 10 * DAY_S
LONGEST_CHUNK_S = HOUR_S
SHORTEST_CHUNK_S = 60.0
# Larger chunks live long enough to set off full garbage collections, which stop every thread.
CHUNK_ROWS = 300
# Away for longer than this, we may have missed the start of a run or a rest.
BRIEF_ABSENCE_S = 300.0
COMMIT_TIMEOUT_S = 10.0
# The recorder and the log of holds are on two clocks, which agree only so far.
_ROUNDING_S = 0.01


def current_kind(
    hass: HomeAssistant, wiring: ApplianceEntities, fallback: Kind | None = None
) -> Kind:
    """Say whether the appliance heats or cools, which for a reversible unit follows its mode."""
    if not wiring.is_reversible:
        return wiring.traits.kind
    state = hass.states.get(resolve(hass, wiring.control) or wiring.control)
    in_use = state and readings.kind_in_use(state, vendor_of(hass, state.entity_id))
    return in_use or fallback or wiring.traits.kind


async def async_learn(
    hass: HomeAssistant,
    wiring: ApplianceEntities,
    kind: Kind,
    *,
    saved: Mapping[str, Any] | None = None,
    holds: Iterable[HoldRecord] = (),
    use_history: bool = True,
) -> Feeder:
    """Return a learner that is up to date with the moment of the call.

    `saved` has an earlier learner's `snapshot` and the time `saved_at`. Without a recorder the
    learner starts from there, or from nothing. What the learner raises is passed on.
    """
    now = get_clock(hass).now()
    entity_ids = {
        role: found for role, ref in sources(wiring).items() if (found := resolve(hass, ref))
    }
    states = {role: hass.states.get(entity_id) for role, entity_id in entity_ids.items()}
    vendor = vendor_of(hass, entity_ids.get(SourceRole.CONTROL))
    feeder = Feeder(Learner(wiring.hints(kind)), wiring, kind, vendor)
    replay = _Replay(hass, feeder, entity_ids, holds, now)
    if saved is not None:
        await hass.async_add_executor_job(replay.restore, saved)
    if use_history and "recorder" in hass.config.components:
        try:
            await replay.async_read()
        except Exception:  # Each database driver has errors of its own.
            if replay.is_feeding:
                raise
            LOGGER.exception("Cannot read the history, so learning goes on from here")
    await hass.async_add_executor_job(replay.finish, states)
    return replay.feeder


class _Replay:
    """Merges recorded states with our own holds, in order of time."""

    def __init__(
        self,
        hass: HomeAssistant,
        feeder: Feeder,
        entity_ids: Mapping[SourceRole, str],
        holds: Iterable[HoldRecord],
        now: float,
    ) -> None:
        self.feeder = feeder
        self.is_feeding = False
        """Whether the learner is at work, so that an error is its own and not the recorder's."""
        self._hass = hass
        self._entity_ids = entity_ids
        self._holds = [(hold.start, hold.end, hold.boost, hold.stepped) for hold in holds]
        self._marks: deque[tuple[float, Callable[[float], None]]] | None = None
        self._now = now
        self._start = now - HISTORY_S
        self._unit = hass.config.units.temperature_unit
        clock = get_clock(hass)
        self._wall_ahead_s = clock.wall_ahead_s
        self._booted_at = clock.started_at
        self._alive_until: float | None = None
        """When the run that saved the learner was last known to be watching."""
        self._all_recorded = False

    def restore(self, saved: Mapping[str, Any]) -> None:
        try:
            learner = Learner.restore(self.feeder.learner.hints, saved["snapshot"])
        except ValueError as err:
            LOGGER.warning("Cannot use the saved model, so it is learned again: %s", err)
            return
        self.feeder.learner = learner
        self.feeder.outdoor_progress = OutdoorProgress.from_data(saved.get("outdoor"))
        if (last_time := learner.last_time) is not None:
            self._alive_until = min(max(saved["saved_at"], last_time), self._now)
            if last_time < self._start:
                learner.add_gap(last_time)
            self._start = min(max(self._start, last_time), self._now)

    async def async_read(self) -> None:
        recorder = get_instance(self._hass)
        with suppress(TimeoutError):
            async with asyncio.timeout(COMMIT_TIMEOUT_S):
                await recorder.async_block_till_done()
        is_recorded = recorder.entity_filter or (lambda entity_id: True)
        self._all_recorded = all(map(is_recorded, self._entity_ids.values()))
        start, length_s = self._start, SHORTEST_CHUNK_S
        while start < self._now and self._entity_ids:
            end = min(start + length_s, self._now)
            rows = await recorder.async_add_executor_job(self._read_chunk, start, end)
            length_s *= min(2.0, CHUNK_ROWS / max(rows, 1))
            length_s = min(max(length_s, SHORTEST_CHUNK_S), LONGEST_CHUNK_S)
            start = end

    def finish(self, states: Mapping[SourceRole, State | None]) -> None:
        """Add the states that the recorder may not have."""
        self._note_absence(self._now)
        self._advance(self._now)
        for role, state in states.items():
            self.feeder.feed(role, self._now, state, self._unit)

    def _read_chunk(self, start: float, end: float) -> int:
        ahead_s, first = self._wall_ahead_s, start == self._start
        found = history.get_significant_states(
            self._hass,
            # Both ends are exclusive, so the chunks overlap a little.
            dt_util.utc_from_timestamp(start + ahead_s - 0.001),
            dt_util.utc_from_timestamp(end + ahead_s),
            list(set(self._entity_ids.values())),
            include_start_time_state=first,
            significant_changes_only=False,
        )
        rows = [
            (max(start, state.last_updated_timestamp - ahead_s), role, state)
            for role, entity_id in self._entity_ids.items()
            for state in cast(list[State], found.get(entity_id, ()))
        ]
        rows.sort(key=lambda row: row[0])
        self.is_feeding = True
        for time, role, state in rows:
            self._note_absence(time)
            self._advance(time)
            unit = (
                self.feeder.unit_of(state, self._unit) if role is SourceRole.CONTROL else self._unit
            )
            self.feeder.feed(role, time, state, unit)
        self.is_feeding = False
        return len(rows)

    def _note_absence(self, time: float) -> None:
        """Mark the stretch that nothing recorded: the recorder does not say that it was away."""
        if (alive_until := self._alive_until) is None:
            return
        if self._all_recorded and time < self._booted_at:
            self._alive_until = max(alive_until, time)
        elif time >= alive_until:
            self._alive_until = None
            away_s = (self._booted_at if self._all_recorded else self._now) - alive_until
            mid_hold = any(end is None or end > alive_until for _, end, *_ in self._holds)
            if away_s > (0.0 if mid_hold else BRIEF_ABSENCE_S):
                self._advance(alive_until)
                self.feeder.learner.add_gap(alive_until)

    def _advance(self, time: float) -> None:
        """Begin and end the holds up to `time`."""
        if self._marks is None:
            self._marks = deque(self._list_marks())
        while self._marks and self._marks[0][0] <= time:
            when, mark = self._marks.popleft()
            mark(when)

    def _list_marks(self) -> list[tuple[float, Callable[[float], None]]]:
        # The saved learner may have been saved in mid-hold.
        marks: list[tuple[float, Callable[[float], None]]] = [(self._start, self.feeder.release)]
        for start, end, boost, stepped in self._holds:
            if end is None or end > self._start:
                begin = min(max(start - _ROUNDING_S, self._start), self._now)
                marks.append((begin, partial(self.feeder.hold, boost=boost, stepped=stepped)))
                if end is not None:
                    marks.append((min(end + _ROUNDING_S, self._now), self.feeder.release))
        return marks

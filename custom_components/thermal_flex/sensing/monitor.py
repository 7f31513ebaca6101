"""The appliance monitor, which keeps a learner up to date and on disk."""

import asyncio
from collections.abc import Callable, Iterable
from functools import partial
from math import inf
from typing import Any

from homeassistant.const import STATE_ON
from homeassistant.core import HomeAssistant, State, callback
from homeassistant.exceptions import HomeAssistantError
from homeassistant.helpers.storage import Store

from ..clock import get_clock
from ..const import DOMAIN, LOGGER
from ..control import HoldRecord
from ..control.actuators import readings
from ..core.controller import Control, Observation
from ..core.device.change import WATCH_RELEASED_S
from ..core.learning import Findings, Learner, Live, Reading, Verdict, VerdictReason, to_watts
from ..core.model import HOUR_S, Kind
from ..settings import ApplianceEntities
from ..tracked import TrackedEntity, is_known
from .feeder import Feeder, SourceRole, sources
from .history import async_learn, current_kind

SAVE_EVERY_S = HOUR_S
REVIEW_EVERY_S = 600.0
REVIEW_AT_MOST_EVERY_S = 60.0
# A repeat of the same reading changes nothing, unless the sensor had begun to look dead.
_LONG_SILENCE_S = 600.0
NO_VERDICT = Verdict(reason=VerdictReason.NO_DATA, progress=0.0, cycles=0, known=Findings())


def learner_store(hass: HomeAssistant, appliance_id: str) -> Store[dict[str, Any]]:
    """Return the file that holds what was learned of an appliance."""
    return Store(hass, 1, f"{DOMAIN}.learned.{appliance_id}", private=True)


class ApplianceMonitor:
    """Follows an appliance's entities. It sees nothing until their history has been read."""

    def __init__(
        self,
        hass: HomeAssistant,
        appliance_id: str,
        wiring: ApplianceEntities,
        holds: Callable[[], Iterable[HoldRecord]],
        on_change: Callable[[], None],
    ) -> None:
        self._hass = hass
        self._entities = wiring
        self._holds = holds
        self._on_change = on_change
        self._clock = get_clock(hass)
        self._store = learner_store(hass, appliance_id)
        self._save_pending = False
        self._work: asyncio.Task[None] | None = None
        self._feeder: Feeder | None = None
        self._lent = False
        self._view: tuple[Live, Reading | None] = Live(), None
        self._reviewed: tuple[float | None, float | None, float] = None, None, -inf
        self._backlog: list[Callable[[Feeder], None]] = []
        self._thermometer = SourceRole.CONTROL if wiring.own_temperature else SourceRole.TEMPERATURE
        self._reported_at = -inf
        self._glitching = False
        self.kind = current_kind(hass, wiring)
        self.verdict = NO_VERDICT
        self.usual_setpoints_c: set[float] = set()
        self.by_role = {
            role: TrackedEntity(
                hass,
                ref,
                partial(self._changed, role),
                self._repeated if role is self._thermometer else None,
            )
            for role, ref in sources(wiring).items()
        }
        self.protector = (
            TrackedEntity(hass, wiring.protected_entity, lambda state: on_change())
            if wiring.protected_entity
            else None
        )

    @property
    def learner(self) -> Learner | None:
        """The learner, once it has caught up."""
        return None if self._feeder is None else self._feeder.learner

    @property
    def tracked(self) -> list[TrackedEntity]:
        """Every entity that is followed."""
        return [*self.by_role.values(), *([self.protector] if self.protector else [])]

    @property
    def metered_w(self) -> float | None:
        """What the power sensor reads."""
        if (meter := self.by_role.get(SourceRole.POWER)) is None or (state := meter.state) is None:
            return None
        watts = to_watts(state.state, state.attributes.get("unit_of_measurement"))
        return None if watts is None else abs(watts)

    @callback
    def start(self) -> None:
        """Follow the entities, and catch up in the background."""
        for tracked in self.tracked:
            tracked.start()
        if (thermometer := self.by_role.get(self._thermometer)) and (state := thermometer.state):
            self._reported_at = state.last_reported_timestamp - self._clock.wall_ahead_s
        self._load(restore=True)

    async def async_stop(self) -> None:
        """Stop following, and save."""
        for tracked in self.tracked:
            tracked.stop()
        if self._work is not None:
            self._work.cancel()
        if (feeder := self._feeder) is not None:
            await self._store.async_save(self._to_data(feeder))

    async def async_erase(self) -> None:
        """Delete what was learned."""
        await self._store.async_remove()

    @callback
    def relearn(self, *, use_history: bool = True) -> None:
        """Forget the model."""
        self._load(restore=False, use_history=use_history)
        self._on_change()

    @callback
    def held(self, record: HoldRecord) -> None:
        """Keep a hold of ours out of the model."""
        start, end, boost = record.start, record.end, record.boost
        self._apply(lambda f: f.hold(start, boost) if end is None else f.release(end))

    def observe(self, now: float, control: Control) -> Observation | None:
        """Say what the sensors show."""
        if (feeder := self._feeder) is None:
            return None
        if not self._lent:
            self._view = feeder.learner.live(now), feeder.learner.temperature
            self._review(feeder, now)
        live, reading = self._view
        return Observation(
            control=control,
            running=live.running,
            since=live.since,
            previous_since=live.previous_since,
            protected=live.protected or self._is_protected(),
            temperature_c=reading and reading.celsius,
            temperature_at=reading and min(self._reported_at, now),
            metered_at=self._metered_at(),
        )

    def _metered_at(self) -> float | None:
        meter = self.by_role.get(SourceRole.POWER) or self.by_role.get(SourceRole.RUNNING)
        if meter is None or (state := meter.state) is None:
            return None
        return state.last_changed_timestamp - self._clock.wall_ahead_s

    def _review(self, feeder: Feeder, now: float) -> None:
        """Have the verdict renewed if it may have changed, but never in the way of a release."""
        since, setpoint_c, at = self._reviewed
        wait_s = REVIEW_EVERY_S if self._view[0].since == since else REVIEW_AT_MOST_EVERY_S
        if not feeder.is_held and (now - at >= wait_s or feeder.setpoint_c != setpoint_c):
            self._reviewed, self._lent = (self._view[0].since, feeder.setpoint_c, now), True
            self._work = self._hass.async_create_background_task(
                self._async_review(feeder, now), f"{DOMAIN} learning", eager_start=False
            )

    async def _async_review(self, feeder: Feeder, now: float) -> None:
        try:
            self.verdict = await self._hass.async_add_executor_job(feeder.learner.verdict, now)
        except Exception:
            LOGGER.exception("Learning failed, so the appliance stays out of events")
            self.verdict = NO_VERDICT
        self._take_back(feeder)

    def _take_back(self, feeder: Feeder) -> None:
        """Use a learner on the event loop again, after another thread has had it."""
        self._feeder, self._lent = feeder, False
        # A value that stood only briefly may have been our own, shown late.
        self.usual_setpoints_c = feeder.learner.setpoints_c(self._clock.now(), WATCH_RELEASED_S)
        backlog, self._backlog = self._backlog, []
        for change in backlog:
            self._apply(change)
        self._on_change()

    def _is_protected(self) -> bool:
        if (state := self.by_role[SourceRole.CONTROL].state) and readings.is_protected(state):
            return True
        if self.protector is None:
            return False
        # In doubt, assume that the cycle that it stands for is under way.
        state = self.protector.state
        return state is None or not is_known(state) or state.state == STATE_ON

    @callback
    def _changed(self, role: SourceRole, state: State | None) -> None:
        now, unit = self._clock.now(), self._hass.config.units.temperature_unit
        if role is SourceRole.CONTROL and (kind := self._kind(self.kind)) is not self.kind:
            self.kind = kind
            self.relearn()
            return
        self._apply(partial(self._feed, role, now, state, unit))
        self._on_change()

    def _feed(
        self, role: SourceRole, time: float, state: State | None, unit: str, feeder: Feeder
    ) -> None:
        feeder.feed(role, time, state, unit)
        if role is self._thermometer:
            # A reading that the learner dropped as a glitch is no sign of life.
            reading = feeder.learner.temperature
            self._glitching = reading is None or reading.time < time
            if not self._glitching:
                self._reported_at = max(self._reported_at, time)

    @callback
    def _repeated(self) -> None:
        now, before = self._clock.now(), self._reported_at
        if not self._glitching:
            self._reported_at = now
            if now - before > _LONG_SILENCE_S:
                self._on_change()

    def _kind(self, fallback: Kind | None) -> Kind:
        return current_kind(self._hass, self._entities, fallback)

    def _apply(self, change: Callable[[Feeder], None]) -> None:
        if self._feeder is None or self._lent:
            self._backlog.append(change)
            return
        change(self._feeder)
        if not self._save_pending:
            self._save_pending = True
            self._store.async_delay_save(partial(self._to_data, self._feeder), SAVE_EVERY_S)

    def _load(self, *, restore: bool, use_history: bool = True) -> None:
        if self._work is not None:
            self._work.cancel()
        self._feeder, self.verdict = None, NO_VERDICT
        self._work = self._hass.async_create_background_task(
            self._async_load(restore, use_history), f"{DOMAIN} learning", eager_start=False
        )

    async def _async_load(self, restore: bool, use_history: bool) -> None:
        saved = await self._async_saved() if restore else None
        self._backlog.clear()
        feeder = await async_learn(
            self._hass,
            self._entities,
            self.kind,
            saved=saved,
            holds=self._holds(),
            use_history=use_history,
        )
        now = self._clock.now()
        self.verdict = await self._hass.async_add_executor_job(feeder.learner.verdict, now)
        self._reviewed = (None, feeder.setpoint_c, now)
        self._take_back(feeder)
        await self._store.async_save(self._to_data(feeder))

    async def _async_saved(self) -> dict[str, Any] | None:
        """Return the saved learner, if it was learned from these entities and this kind of run."""
        try:
            if (saved := await self._store.async_load()) is None:
                return None
            self.kind = self._kind(Kind(saved["kind"]))
            return (
                saved
                if (saved["kind"], saved["sources"]) == (self.kind, sources(self._entities))
                else None
            )
        except (HomeAssistantError, KeyError, ValueError) as err:
            LOGGER.warning("Cannot use the saved model, so it is learned again: %r", err)
            return None

    def _to_data(self, feeder: Feeder) -> dict[str, Any]:
        self._save_pending = False
        return feeder.to_data(self._clock.now())

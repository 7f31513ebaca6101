"""The appliance monitor, which passes live states to a learner and says what they show."""

from collections.abc import Callable, Iterable
from functools import partial
from math import inf

from homeassistant.const import STATE_ON
from homeassistant.core import HomeAssistant, State, callback

from ..clock import get_clock
from ..control import HoldRecord
from ..control.actuators import readings
from ..core.controller import Control, Observation
from ..core.learning import Learner, Verdict, to_watts
from ..core.model import Kind
from ..settings import ApplianceEntities
from ..tracked import TrackedEntity, is_known
from .feeder import Feeder, SourceRole, sources
from .history import current_kind
from .outdoor import OutdoorMonitor
from .supervisor import LearnerSupervisor

# A repeat of the same reading changes nothing, unless the sensor had begun to look dead.
_LONG_SILENCE_S = 600.0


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
        self._on_change = on_change
        self._clock = get_clock(hass)
        self._thermometer = SourceRole.CONTROL if wiring.own_temperature else SourceRole.TEMPERATURE
        self._reported_at = -inf
        self._glitching = False
        self.supervisor = LearnerSupervisor(
            hass, appliance_id, wiring, holds=holds, on_loaded=self._loaded, on_change=on_change
        )
        self.outdoor = OutdoorMonitor(hass, self.supervisor)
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
        feeder = self.supervisor.feeder
        return None if feeder is None else feeder.learner

    @property
    def kind(self) -> Kind:
        """Whether it is being learned as heating or as cooling."""
        return self.supervisor.kind

    @property
    def verdict(self) -> Verdict:
        """The latest verdict. It has no model while there is no learner."""
        return self.supervisor.verdict

    @property
    def usual_setpoints_c(self) -> set[float]:
        """The setpoints that the owner or a schedule uses."""
        return self.supervisor.usual_setpoints_c

    @property
    def measures_running(self) -> bool:
        """Whether a sensor says that it runs, as opposed to its temperature suggesting so."""
        view = self.supervisor.view
        return view is not None and view.measures_running

    @property
    def tracked(self) -> list[TrackedEntity]:
        """Every entity that the appliance cannot do without."""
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
        self.supervisor.load(restore=True)

    async def async_stop(self) -> None:
        """Stop following, and save."""
        for tracked in self.tracked:
            tracked.stop()
        self.outdoor.stop()
        await self.supervisor.async_stop()

    async def async_erase(self) -> None:
        """Delete what was learned."""
        await self.supervisor.storage.async_erase()

    @callback
    def relearn(self, *, use_history: bool = True) -> None:
        """Forget the model."""
        self.supervisor.load(restore=False, use_history=use_history)
        self._on_change()

    @callback
    def held(self, record: HoldRecord) -> None:
        """Keep a hold of ours out of the model."""
        start, end, boost, stepped = record.start, record.end, record.boost, record.stepped
        self.supervisor.apply(
            lambda feeder: (
                feeder.hold(start, boost, stepped) if end is None else feeder.release(end)
            )
        )

    def observe(self, now: float, control: Control) -> Observation | None:
        """Say what the sensors show."""
        self.outdoor.deliver()
        if (view := self.supervisor.look(now)) is None:
            return None
        live, reading = view.live, view.reading
        return Observation(
            control=control,
            running=live.running,
            since=live.since,
            previous_since=live.previous_since,
            protected=live.protected or self._is_protected(),
            temperature_c=reading and reading.celsius,
            temperature_at=reading and min(self._reported_at, now),
            metered_at=self._metered_at(),
            scheduled_at=live.scheduled_at,
        )

    def _metered_at(self) -> float | None:
        meter = self.by_role.get(SourceRole.POWER) or self.by_role.get(SourceRole.RUNNING)
        if meter is None or (state := meter.state) is None:
            return None
        return state.last_changed_timestamp - self._clock.wall_ahead_s

    def _loaded(self) -> None:
        """Make up for the reports that came while there was no learner."""
        self.outdoor.catch_up()
        thermometer = self.by_role.get(self._thermometer)
        if thermometer and (state := thermometer.state) and not self._glitching:
            reported_at = state.last_reported_timestamp - self._clock.wall_ahead_s
            self._reported_at = max(self._reported_at, reported_at)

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
        if role is SourceRole.CONTROL and (kind := self._kind_in_use()) is not self.kind:
            self.supervisor.kind = kind
            self.relearn()
            return
        self.supervisor.apply(partial(self._feed, role, now, state, unit))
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

    def _kind_in_use(self) -> Kind:
        return current_kind(self._hass, self._entities, self.kind)

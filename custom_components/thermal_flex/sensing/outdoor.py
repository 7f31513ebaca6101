"""The outdoor monitor, which passes a room's outdoor temperature and forecast to its learner."""

import asyncio
from collections.abc import Callable, Coroutine
from math import inf
from typing import Any

from homeassistant.const import STATE_UNAVAILABLE
from homeassistant.core import HomeAssistant, State, callback, split_entity_id

from ..clock import Alarm, get_clock
from ..const import DOMAIN, LOGGER
from ..core.model import HOUR_S
from ..tracked import TrackedEntity
from . import weather
from .feeder import OutdoorProgress
from .supervisor import LearnerSupervisor
from .weather import Point

# Weather services renew their forecasts about this often.
FORECAST_EVERY_S = HOUR_S
# Ten days of history at `weather.SPACING_S`, and a little more.
MAX_WAITING = 3000


class OutdoorMonitor:
    """Follows one optional source. Whatever goes wrong here, the learner just does without.

    So the source is not among the appliance's tracked entities, whose loss withdraws it, its
    history is read after the learner has loaded, and its readings stay out of the backlog.
    """

    def __init__(self, hass: HomeAssistant, supervisor: LearnerSupervisor) -> None:
        self._hass = hass
        self._supervisor = supervisor
        self._clock = get_clock(hass)
        self._alarm = Alarm(self._clock, self._fetch_forecast)
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._failing: set[str] = set()
        self._ref: str | None = None
        self._entity: TrackedEntity | None = None
        self._waiting: list[Point] = []
        self._is_caught_up = False
        """Whether the learner and `_waiting` have between them all that was recorded."""
        self._forecast: list[Point] = []
        self._forecast_is_new = False
        self._forecast_due_at = -inf

    @property
    def _state(self) -> State | None:
        return None if self._entity is None else self._entity.state

    @callback
    def follow(self, ref: str | None) -> None:
        """Use another source, or none. What was learned stays."""
        if ref == self._ref:
            return
        self.stop()
        self._ref, self._entity, self._waiting = ref, None, []
        self._failing.clear()
        self._forecast_is_new |= bool(self._forecast)
        self._forecast, self._forecast_due_at = [], -inf
        if ref is not None:
            self._entity = TrackedEntity(self._hass, ref, self._changed, self._take_reading)
            self._entity.start()
            self._fetch_forecast()
        self.catch_up()
        self._supervisor.review_soon()

    @callback
    def stop(self) -> None:
        """Stop following."""
        if self._entity is not None:
            self._entity.stop()
        self._alarm.set(None)
        while self._tasks:
            self._tasks.popitem()[1].cancel()

    @callback
    def catch_up(self) -> None:
        """Give the learner the forecast, and the history that it lacks."""
        self._is_caught_up = False
        self._forecast_is_new |= bool(self._forecast)
        if (feeder := self._supervisor.feeder) is not None and self._entity is not None:
            done = feeder.outdoor_progress
            since = done.until if done is not None and done.source == self._ref else None
            if (entity_id := self._entity.entity_id) is not None:
                self._begin("history", "learning", self._async_read_history, entity_id, since)
        self._take_reading()

    @callback
    def deliver(self) -> None:
        """Hand over what has come, unless the learner is away."""
        if (feeder := self._supervisor.idle_feeder) is None:
            return
        points, self._waiting = self._waiting, []
        has_forecast, self._forecast_is_new = self._forecast_is_new, False
        if not (points or has_forecast):
            return
        try:
            if has_forecast:
                feeder.learner.set_outdoor_forecast(self._forecast)
            for time, celsius in points:
                feeder.learner.add_outdoor(time, celsius)
        except Exception as err:
            self._is_caught_up = False
            self._failed("temperature", err)
            return
        if points and self._ref is not None:
            self._failing.discard("temperature")
            if self._is_caught_up:
                feeder.outdoor_progress = OutdoorProgress(self._ref, points[-1][0])
            elif feeder.outdoor_progress and feeder.outdoor_progress.source != self._ref:
                feeder.outdoor_progress = None
            self._supervisor.storage.save_later()

    def describe(self) -> dict[str, Any] | None:
        """Say how the source is doing, without its name or the weather, which tell where it is."""
        if (entity := self._entity) is None:
            return None
        return {
            "domain": entity.entity_id and split_entity_id(entity.entity_id)[0],
            "has_reading": weather.outdoor_c(self._hass, entity.state) is not None,
            "history_read": self._is_caught_up,
            "forecast_points": len(self._forecast),
            "failing": sorted(self._failing),
        }

    @callback
    def _changed(self, state: State | None) -> None:
        self._take_reading()
        if self._clock.now() >= self._forecast_due_at:
            self._fetch_forecast()

    @callback
    def _take_reading(self) -> None:
        celsius = weather.outdoor_c(self._hass, self._state)
        if celsius is not None:
            weather.add_thinned(self._waiting, self._clock.now(), celsius)
            del self._waiting[:-MAX_WAITING]
        self.deliver()

    async def _async_read_history(self, entity_id: str, since: float | None) -> None:
        recorded = await weather.async_recorded(self._hass, entity_id, since)
        self._is_caught_up = True
        if recorded:
            # The learner drops what it has from after these, so the present reading follows again.
            self._waiting = recorded
            self._supervisor.review_soon()
        self._take_reading()

    def _fetch_forecast(self) -> None:
        """Ask for the forecast. An entity that is away is asked when it is back."""
        state = self._state
        if state and state.state != STATE_UNAVAILABLE and weather.has_hourly_forecast(state):
            self._forecast_due_at = self._clock.now() + FORECAST_EVERY_S
            self._alarm.set(self._forecast_due_at)
            self._begin("forecast", "forecast", self._async_fetch_forecast, state)
        else:
            self._forecast_due_at = -inf

    async def _async_fetch_forecast(self, state: State) -> None:
        if (forecast := await weather.async_forecast(self._hass, state)) != self._forecast:
            self._forecast, self._forecast_is_new = forecast, True
            self.deliver()
            self._supervisor.review_soon()

    def _begin[*Ts](
        self, part: str, name: str, work: Callable[[*Ts], Coroutine[Any, Any, None]], *args: *Ts
    ) -> None:
        async def run() -> None:
            try:
                await work(*args)
            except Exception as err:  # Other integrations raise whatever their libraries do.
                self._failed(part, err)
            else:
                self._failing.discard(part)

        if (earlier := self._tasks.get(part)) is not None:
            earlier.cancel()
        self._tasks[part] = self._hass.async_create_background_task(
            run(), f"{DOMAIN} {name}", eager_start=False
        )

    def _failed(self, part: str, err: Exception) -> None:
        if part not in self._failing:
            self._failing.add(part)
            # The text of a weather service's error may quote a URL with the home's coordinates.
            LOGGER.warning(
                "Cannot use the outdoor %s, so learning does without: %s", part, type(err).__name__
            )

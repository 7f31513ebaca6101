"""The learner supervisor, which loads a learner, renews its verdict and replaces it if it fails."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

from homeassistant.core import HomeAssistant, callback

from ..clock import Alarm, get_clock
from ..const import DOMAIN, LOGGER
from ..control import HoldRecord
from ..core.device.change import WATCH_RELEASED_S
from ..core.learning import Findings, Live, Reading, Verdict, VerdictReason
from ..core.model import HOUR_S
from ..settings import ApplianceEntities
from ..tracked import resolve
from .feeder import Feeder, sources
from .history import async_learn, current_kind
from .storage import LearnerStorage, SavedLearner

# While states arrive, a verdict is renewed this often, and sooner after a run or a rest has begun.
REVIEW_EVERY_S = 600.0
REVIEW_AT_MOST_EVERY_S = 60.0
# A room's model describes the coming day, so it ages even while no state arrives.
REVIEW_AT_LEAST_EVERY_S = HOUR_S / 2
# A verdict takes a moment. The controller's view stands still meanwhile, so it must not take long.
REVIEW_TIMEOUT_S = 120.0
# Ten days of a sensor that reports every second take minutes to read.
LOAD_TIMEOUT_S = HOUR_S
# Over a quarter of an hour of three sensors that each report every second.
MAX_BACKLOG = 3000
# The wait doubles with each failure in a row, because every try may read days of history.
FIRST_RETRY_S, LONGEST_RETRY_S = 60.0, HOUR_S
# The waits after that many failures add up to an hour. A longer fault may lie in the data.
FAILURES_BEFORE_DISCARDING = 6
# A learner that fails again sooner than this has not recovered, and is not logged again.
RECOVERED_AFTER_S = 2 * HOUR_S

NO_VERDICT = Verdict(reason=VerdictReason.NO_DATA, progress=0.0, cycles=0, known=Findings())

type Change = Callable[[Feeder], None]


class LearnerView(NamedTuple):
    """What the controller needs of the learner at one moment."""

    live: Live
    reading: Reading | None
    measures_running: bool

    @classmethod
    def of(cls, feeder: Feeder, now: float) -> LearnerView:
        """Ask a learner."""
        learner = feeder.learner
        return cls(learner.live(now), learner.temperature, learner.measures_running)


@dataclass(frozen=True, slots=True)
class _Origin:
    """What a learner is built from."""

    restore: bool
    use_history: bool

    def with_less(self) -> list[_Origin]:
        """Return it, and then each way of doing with less, the smallest loss first."""
        return [
            _Origin(restore, use_history)
            for restore in dict.fromkeys((self.restore, False))
            for use_history in dict.fromkeys((self.use_history, False))
        ]


_EVERYTHING = _Origin(restore=True, use_history=True)


class LearnerSupervisor:
    """Stands between one learner and the event loop, so that nothing it raises gets further.

    A learner that has raised or hung may be half changed. It is dropped unsaved, and a new one is
    built from the last save and the recorder. Until then there is no view and no model, so the
    controller ends any hold and starts none.
    """

    def __init__(
        self,
        hass: HomeAssistant,
        appliance_id: str,
        entities: ApplianceEntities,
        *,
        holds: Callable[[], Iterable[HoldRecord]],
        on_loaded: Callable[[], None],
        on_change: Callable[[], None],
    ) -> None:
        self._hass = hass
        self._name = resolve(hass, entities.control) or entities.control
        self._entities = entities
        self._holds = holds
        self._on_loaded = on_loaded
        self._on_change = on_change
        self._clock = get_clock(hass)
        self._review_alarm = Alarm(self._clock, self._review_is_due)
        self._retry_alarm = Alarm(self._clock, self._retry)
        self._origin = _EVERYTHING
        self._work: asyncio.Task[None] | None = None
        self._reviewed: tuple[float | None, float | None, float] = None, None, -inf
        self._backlog: list[Change] | None = None
        """What waits while another thread has the learner. None while changes are not kept."""
        self._failures = 0
        self._retry_s = FIRST_RETRY_S
        self._loaded_at = -inf
        self.storage = LearnerStorage(hass, appliance_id, self._to_data)
        self.kind = current_kind(hass, entities)
        self.feeder: Feeder | None = None
        self.view: LearnerView | None = None
        self.verdict = NO_VERDICT
        self.usual_setpoints_c: set[float] = set()
        self.failure: str | None = None
        """The type of the exception that keeps it from learning, for as long as it does."""

    @property
    def idle_feeder(self) -> Feeder | None:
        """The feeder, unless it is not loaded or another thread has it."""
        return self.feeder if self._backlog is None else None

    @property
    def backlog_size(self) -> int:
        """How many changes are waiting for the learner."""
        return len(self._backlog or ())

    @callback
    def load(self, *, restore: bool, use_history: bool = True) -> None:
        """Drop any learner, and build one in the background."""
        self._drop()
        self._origin = _Origin(restore, use_history)
        self._begin(self._async_load)

    async def async_stop(self) -> None:
        """Stop all work, and save."""
        self._cancel_work()
        await self.storage.async_save()
        # Saving may have found the learner broken.
        self._drop()

    @callback
    def apply(self, change: Change) -> None:
        """Change the learner, now or when it is back."""
        if (feeder := self.idle_feeder) is not None:
            try:
                change(feeder)
            except Exception as err:
                self._fail(err)
            else:
                self.storage.save_later()
        elif self._backlog is None:
            return  # The next learner reads it from the recorder.
        elif len(self._backlog) < MAX_BACKLOG:
            self._backlog.append(change)
        elif self.feeder is None:
            self._backlog = None  # The load finds it gone, and catches up once more.
        else:
            self._fail(OverflowError("too many states are waiting for a verdict"))

    def look(self, now: float) -> LearnerView | None:
        """Return the learner's view, and have the verdict renewed if it may have changed."""
        if (feeder := self.idle_feeder) is not None:
            try:
                self.view = view = LearnerView.of(feeder, now)
            except Exception as err:
                self._fail(err)
            else:
                self._review(feeder, view.live.since, now)
        return self.view

    @callback
    def review_soon(self) -> None:
        """Have the verdict renewed at the first chance."""
        since, setpoint_c, _ = self._reviewed
        self._reviewed = since, setpoint_c, -inf
        if self.feeder is not None:
            self._review_alarm.set(self._clock.now())

    def _review(self, feeder: Feeder, since: float | None, now: float) -> None:
        """Begin a review if one is due, but never in the way of a pause's release.

        A stepped hold lasts for hours, so without one the learner would analyse on the event loop.
        """
        was_since, setpoint_c, at = self._reviewed
        wait_s = REVIEW_EVERY_S if since == was_since else REVIEW_AT_MOST_EVERY_S
        if feeder.is_held:
            wait_s = REVIEW_AT_LEAST_EVERY_S
        is_paused = feeder.is_held and not feeder.is_stepped
        if not is_paused and (now - at >= wait_s or feeder.setpoint_c != setpoint_c):
            self._reviewed, self._backlog = (since, feeder.setpoint_c, now), []
            self._review_alarm.set(now + REVIEW_AT_LEAST_EVERY_S)
            self._begin(self._async_review, feeder, now)

    def _review_is_due(self) -> None:
        # A hold may be in the way. A review that does begin moves the alarm on.
        self._review_alarm.set(self._clock.now() + REVIEW_AT_MOST_EVERY_S)
        self._on_change()

    async def _async_review(self, feeder: Feeder, now: float) -> None:
        async with asyncio.timeout(REVIEW_TIMEOUT_S):
            self.verdict = await self._hass.async_add_executor_job(feeder.learner.verdict, now)
        self._take_back(feeder)
        self._on_change()

    async def _async_load(self) -> None:
        feeder = await self._async_build_somehow()
        now = self._clock.now()
        self._take_back(feeder)
        self.view = LearnerView.of(feeder, now)
        self._origin, self._loaded_at = _EVERYTHING, now
        self._reviewed = None, feeder.setpoint_c, now
        self._review_alarm.set(now + REVIEW_AT_LEAST_EVERY_S)
        if self.failure is not None:
            LOGGER.info("Learning works again for %s", self._name)
        self.failure = None
        self._on_loaded()
        self._on_change()
        await self.storage.async_save()

    async def _async_build_somehow(self) -> Feeder:
        """Build a learner. Data is only given up right after a try with it has failed again."""
        is_lasting = self._failures >= FAILURES_BEFORE_DISCARDING
        *preferred, last = self._origin.with_less() if is_lasting else [self._origin]
        for origin in preferred:
            try:
                return await self._async_build(origin)
            except Exception:
                LOGGER.debug("Cannot learn %s from %s", self._name, origin, exc_info=True)
        return await self._async_build(last)

    async def _async_build(self, origin: _Origin) -> Feeder:
        """Return a learner that has given a verdict and lacks only what is in the backlog."""
        hass = self._hass
        async with asyncio.timeout(LOAD_TIMEOUT_S):
            saved = await self._async_saved() if origin.restore else None
            while True:
                self._backlog, began_at = [], self._clock.now()
                feeder = await async_learn(
                    hass,
                    self._entities,
                    self.kind,
                    saved=saved,
                    holds=self._holds(),
                    use_history=origin.use_history,
                )
                saved = await hass.async_add_executor_job(feeder.to_data, began_at)
                now = self._clock.now()
                verdict = await hass.async_add_executor_job(feeder.learner.verdict, now)
                await hass.async_add_executor_job(LearnerView.of, feeder, now)
                if self._backlog is not None:
                    break
        self.storage.fall_back_on(saved)
        self.verdict = verdict
        return feeder

    async def _async_saved(self) -> SavedLearner | None:
        """Return the saved learner, if it was learned from these entities and this kind of run."""
        if (saved := await self.storage.async_load()) is None:
            return None
        self.kind = current_kind(self._hass, self._entities, saved["kind"])
        fits = (saved["kind"], saved["sources"]) == (self.kind, sources(self._entities))
        return saved if fits else None

    def _take_back(self, feeder: Feeder) -> None:
        """Use a learner on the event loop again, after another thread has had it."""
        backlog, self._backlog, self.feeder = self._backlog, None, feeder
        # A value that stood only briefly may have been our own, shown late.
        self.usual_setpoints_c = feeder.learner.setpoints_c(self._clock.now(), WATCH_RELEASED_S)
        for change in backlog or ():
            change(feeder)
            self.storage.save_later()

    def _to_data(self) -> SavedLearner | None:
        try:
            return None if self.feeder is None else self.feeder.to_data(self._clock.now())
        except Exception as err:
            self._fail(err)
            return None

    def _begin[*Ts](self, work: Callable[[*Ts], Coroutine[Any, Any, None]], *args: *Ts) -> None:
        async def run() -> None:
            try:
                await work(*args)
            except Exception as err:
                self._fail(err)

        self._work = self._hass.async_create_background_task(
            run(), f"{DOMAIN} learning", eager_start=False
        )

    def _fail(self, err: Exception) -> None:
        now = self._clock.now()
        if self.failure is None and now - self._loaded_at >= RECOVERED_AFTER_S:
            self._failures = 0
        log = LOGGER.debug if self._failures else LOGGER.error
        log(
            "Learning failed for %s, so it stays out of events and is tried again later",
            self._name,
            exc_info=err,
        )
        self._drop()
        self._failures += 1
        self._retry_s = FIRST_RETRY_S if self._failures == 1 else 2 * self._retry_s
        self._retry_s = min(self._retry_s, LONGEST_RETRY_S)
        self._retry_alarm.set(now + self._retry_s)
        self.failure = type(err).__name__
        self._on_change()

    def _retry(self) -> None:
        self._begin(self._async_load)

    def _drop(self) -> None:
        self._cancel_work()
        self.feeder = self.view = self._backlog = None
        self.verdict = NO_VERDICT

    def _cancel_work(self) -> None:
        self._review_alarm.set(None)
        self._retry_alarm.set(None)
        if self._work is not None:
            self._work.cancel()

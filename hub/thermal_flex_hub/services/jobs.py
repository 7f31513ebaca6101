"""Background jobs, which run again after a failure."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress

from thermal_flex_hub.errors import UnavailableError
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.engine import cause_of

_LOGGER = logging.getLogger(__name__)

WELL_AFTER_S = 15.0
"""A job that is not meant to return counts as working once it has run this long."""

Work = Callable[[], Awaitable[object]]


class Jobs:
    """A hub's background jobs. They may be added before or after it starts, and end with it."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._started = asyncio.Event()
        self._stopping = False
        self._tasks: list[asyncio.Task[None]] = []
        self.failing: set[str] = set()
        """The jobs whose last run raised."""

    def add(
        self,
        name: str,
        work: Work,
        *,
        every_s: float,
        on: str | None = None,
        exclusive: bool = False,
    ) -> None:
        """Run `work` now, and again `every_s` after each time that it returns or raises.

        A notification on the topic `on` cuts the wait short. An `exclusive` job runs on one hub
        at a time, so one that never returns has a single leader, with the other hubs standing by.
        """
        wake = asyncio.Event()
        if on is not None:
            self._db.subscribe(on, wake.set)

        async def repeat() -> None:
            await self._started.wait()
            # A driver can turn a cancellation into an error of its own, hence the flag.
            while not self._stopping:
                wake.clear()
                await self._run(name, work, exclusive)
                if not self._stopping:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(every_s):
                            await wake.wait()

        self._tasks.append(asyncio.create_task(repeat(), name=name))

    async def _run(self, name: str, work: Work, exclusive: bool) -> None:
        well = asyncio.get_running_loop().call_later(WELL_AFTER_S, self._recovered, name)
        try:
            await (self._db.if_leader(f"job:{name}", work) if exclusive else work())
        except UnavailableError as err:
            if name not in self.failing:
                _LOGGER.warning("Job %s waits: %s (%s)", name, err, cause_of(err.__cause__ or err))
            self.failing.add(name)
        except Exception:
            _LOGGER.exception("Job %s failed and will run again", name)
            self.failing.add(name)
        else:
            self._recovered(name)
        finally:
            well.cancel()

    def _recovered(self, name: str) -> None:
        if name in self.failing:
            _LOGGER.info("Job %s works again", name)
            self.failing.discard(name)

    def start(self) -> None:
        """Let the jobs run."""
        self._started.set()

    async def stop(self) -> None:
        """End every job."""
        self._stopping = True
        await self._db.until_idle()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

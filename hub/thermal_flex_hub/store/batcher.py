"""Batching: many callers' queries in one statement."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Mapping
from typing import Generic, TypeVar

_Key = TypeVar("_Key")
_Value = TypeVar("_Value")

MAX_BATCH = 2000


class Batcher(Generic[_Key, _Value]):
    """Serves together all the calls that arrive while the last batch is at the database.

    A lone call waits for nothing. A statement costs as much as several calls, so once calls
    overlap, batches are kept `gather_s` apart.
    """

    def __init__(
        self,
        serve: Callable[[list[_Key]], Awaitable[Mapping[_Key, _Value]]],
        gather_s: float = 0.025,
    ) -> None:
        self._serve = serve
        self._gather_s = gather_s
        self._waiting: list[tuple[_Key, asyncio.Future[_Value | None]]] = []
        self._task: asyncio.Task[None] | None = None
        self._next_at = 0.0

    async def __call__(self, key: _Key) -> _Value | None:
        """Return what the batch gave for this key, or raise what the batch raised."""
        future: asyncio.Future[_Value | None] = asyncio.get_running_loop().create_future()
        self._waiting.append((key, future))
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._drain())
        return await future

    async def _drain(self) -> None:
        while self._waiting:
            if len(self._waiting) < MAX_BATCH and (wait_s := self._next_at - time.monotonic()) > 0:
                await asyncio.sleep(wait_s)
            began = time.monotonic()
            batch, self._waiting = self._waiting[:MAX_BATCH], self._waiting[MAX_BATCH:]
            try:
                values = await self._serve([key for key, _ in batch])
            except Exception as err:
                for _, future in batch:
                    if not future.done():
                        future.set_exception(err)
            else:
                for key, future in batch:
                    if not future.done():
                        future.set_result(values.get(key))
            if len(batch) > 1 or self._waiting:
                self._next_at = began + self._gather_s

"""Database transactions, cluster-wide locks and notifications, alike on both databases."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from hashlib import blake2b
from typing import Any

from sqlalchemy import (
    JSON,
    ColumnElement,
    Engine,
    Executable,
    RowMapping,
    Table,
    Text,
    any_,
    bindparam,
    func,
    select,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.asyncio import AsyncConnection

from thermal_flex_hub.errors import UnavailableError

from .engine import (
    READERS,
    cause_of,
    is_outage,
    make_engine,
    make_file_reader,
    parse_url,
    sqlite_file,
)
from .schema import counters

_LOGGER = logging.getLogger(__name__)
_CHANNEL = "thermal_flex"
_PING_S = 2.0
_IDLE_TIMEOUT_S = 5.0
_COUNTER = select(counters.c.value).where(counters.c.name == bindparam("name"))

Values = Mapping[str, Any] | None


def _unavailable(err: Exception) -> UnavailableError:
    full = any(sign in cause_of(err) for sign in ("disk is full", "No space left"))
    problem = "has no room left" if full else "cannot be used just now"
    return UnavailableError(f"the hub's database {problem}")


def _read(engine: Engine, query: Executable, values: Values) -> Sequence[RowMapping]:
    try:
        with engine.connect() as connection:
            return connection.execute(query, values).mappings().all()
    except Exception as err:
        if is_outage(err):
            raise _unavailable(err) from err
        raise


class Database:
    """A hub's database. Whatever fails because it is down or full raises `UnavailableError`."""

    def __init__(self, url: str) -> None:
        self.url = parse_url(url)
        self.file = sqlite_file(self.url)
        self.shared = self.file is None
        """Whether other hubs may be using it too."""
        self.engine = make_engine(self.url)
        self._reader = (
            self.engine.execution_options(isolation_level="AUTOCOMMIT")
            if self.shared
            else self.engine
        )
        self._file_reader = None if self.shared else make_file_reader(self.url)
        self._reading = ThreadPoolExecutor(READERS, thread_name_prefix="reading")
        self._writer = asyncio.Lock()
        self._in_use = 0
        self._returned = asyncio.Event()
        self._locks: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._subscribers: defaultdict[str, list[Callable[[], None]]] = defaultdict(list)

    async def until_idle(self) -> None:
        """Wait, for a few seconds at most, until no task is inside SQLite's driver.

        One that is cancelled there leaves the connection's thread behind.
        """
        with suppress(TimeoutError):
            async with asyncio.timeout(_IDLE_TIMEOUT_S):
                while self._in_use and not self.shared:
                    self._returned.clear()
                    await self._returned.wait()

    async def close(self) -> None:
        """Close every connection."""
        if self._file_reader is not None:
            await asyncio.to_thread(self._reading.shutdown)
            self._file_reader.dispose()
        await self.engine.dispose()

    @asynccontextmanager
    async def _connect(self, *, transaction: bool) -> AsyncIterator[AsyncConnection]:
        connected = False
        self._in_use += 1
        try:
            async with (self.engine if transaction else self._reader).connect() as connection:
                connected = True
                yield connection
        except Exception as err:
            if connected and not is_outage(err):
                raise
            raise _unavailable(err) from err
        finally:
            self._in_use -= 1
            self._returned.set()

    async def rows(self, query: Executable, values: Values = None) -> Sequence[RowMapping]:
        """Run one query. A frequent one is cheaper built once, and given its `values` here."""
        if self._file_reader is not None:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(
                self._reading, _read, self._file_reader, query, values
            )
        async with self._connect(transaction=False) as connection:
            return (await connection.execute(query, values)).mappings().all()

    async def row(self, query: Executable, values: Values = None) -> RowMapping | None:
        """Run a query for one row at most."""
        return next(iter(await self.rows(query, values)), None)

    def among(self, column: ColumnElement[str], name: str) -> ColumnElement[bool]:
        """Match the list of texts that is bound to a name.

        Unlike `in_`, it makes one statement for lists of any length, so that is prepared once.
        """
        if self.shared:
            return column == any_(bindparam(name, type_=postgresql.ARRAY(Text)))
        listed = func.json_each(bindparam(name, type_=JSON)).table_valued("value")
        return column.in_(select(listed.c.value))

    @asynccontextmanager
    async def snapshot(self) -> AsyncIterator[AsyncConnection]:
        """Open a connection for reading, which sees the database as it stood at one instant."""
        async with self._connect(transaction=True) as connection:
            await connection.exec_driver_sql(
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ" if self.shared else "BEGIN"
            )
            yield connection

    @asynccontextmanager
    async def write(self, *, notify: str | None = None) -> AsyncIterator[AsyncConnection]:
        """Open a transaction. Once it is on disk, every hub's subscribers hear `notify`.

        Keep it short and do not nest it: on SQLite there is one at a time.
        """
        async with AsyncExitStack() as stack:
            if not self.shared:
                await stack.enter_async_context(self._writer)
            connection = await stack.enter_async_context(self._connect(transaction=True))
            if not self.shared:
                await connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            if notify and self.shared:
                await connection.execute(select(func.pg_notify(_CHANNEL, notify)))
            await connection.commit()
        if notify:
            self._tell(notify)

    def upsert(self, table: Table) -> postgresql.Insert | sqlite.Insert:
        """Begin an INSERT that can take an ON CONFLICT clause."""
        return postgresql.insert(table) if self.shared else sqlite.insert(table)

    async def count(self, connection: AsyncConnection, name: str) -> int:
        """Add one to a counter. Its row stays locked, so values are committed in order."""
        statement = self.upsert(counters).values(name=name, value=1)
        statement = statement.on_conflict_do_update(
            index_elements=["name"], set_={"value": counters.c.value + 1}
        )
        return int((await connection.execute(statement.returning(counters.c.value))).scalar_one())

    async def hold(self, connection: AsyncConnection, name: str) -> None:
        """Wait for whoever is counting, and keep the next from it until this transaction ends."""
        if self.shared:
            await connection.execute(_COUNTER.with_for_update(read=True), {"name": name})

    async def counter(self, name: str) -> int:
        """Read a counter."""
        row = await self.row(_COUNTER, {"name": name})
        return int(row["value"]) if row else 0

    @asynccontextmanager
    async def lock(self, name: str) -> AsyncIterator[None]:
        """Hold a named lock across all hubs, waiting for it. It is not re-entrant."""
        async with self._locks[name], self._advisory(name, wait=True):
            yield

    async def if_leader(self, name: str, work: Callable[[], Awaitable[object]]) -> bool:
        """Do `work` under a named lock unless it is taken; stop the work if the lock is lost."""
        if self._locks[name].locked():
            return False
        async with self._locks[name], self._advisory(name, wait=False) as (held, connection):
            if not held:
                return False
            task = asyncio.ensure_future(work())
            try:
                while not (await asyncio.wait([task], timeout=_PING_S))[0]:
                    if connection is not None:
                        await connection.execute(select(1))
            finally:
                task.cancel()
                await asyncio.wait([task])
        task.result()
        return True

    @asynccontextmanager
    async def _advisory(
        self, name: str, *, wait: bool
    ) -> AsyncIterator[tuple[bool, AsyncConnection | None]]:
        if not self.shared:
            yield True, None
            return
        key = int.from_bytes(blake2b(name.encode(), digest_size=8).digest(), signed=True)
        take = func.pg_advisory_lock if wait else func.pg_try_advisory_lock
        async with self._connect(transaction=False) as connection:
            released = False
            try:
                held = await connection.scalar(select(take(key))) is not False
                yield held, connection
                # The work is done: a connection that has died since has let go by itself.
                with suppress(Exception):
                    await connection.execute(select(func.pg_advisory_unlock_all()))
                    released = True
            finally:
                if not released:
                    await connection.invalidate()

    def subscribe(self, topic: str, callback: Callable[[], None]) -> None:
        """Call back after any hub's `write(notify=topic)`, and when one may have been missed."""
        self._subscribers[topic].append(callback)

    def _tell(self, topic: str) -> None:
        for callback in self._subscribers.get(topic, ()):
            callback()

    async def listen(self) -> None:
        """Pass on other hubs' notifications until the connection fails. For PostgreSQL only."""
        async with self._connect(transaction=False) as connection:
            try:
                driver: Any = (await connection.get_raw_connection()).driver_connection
                await driver.add_listener(
                    _CHANNEL, lambda *notification: self._tell(notification[-1])
                )
                _LOGGER.debug("Listening for other hubs")
                for topic in list(self._subscribers):
                    self._tell(topic)
                while True:
                    await asyncio.sleep(_PING_S)
                    await connection.execute(select(1))
            finally:
                await connection.invalidate()

"""The SQLAlchemy engine for a database URL, and the plain cause of a driver's failure."""

import json
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError
from sqlalchemy.ext.asyncio import AsyncEngine, create_async_engine

from thermal_flex_hub.errors import ThermalFlexError

CONNECT_TIMEOUT_S = 5.0
STATEMENT_TIMEOUT_S = 60.0
READERS = 8

# PostgreSQL's classes of error that pass: connection, read-only, deadlock, resources, locks,
# shutdown and I/O.
_PASSING = ("08", "25", "40", "53", "55", "57", "58")


def parse_url(text: str) -> URL:
    """Read a database URL, choosing the driver. No message repeats it: it may hold a password."""
    try:
        url = make_url(text)
    except (ArgumentError, ValueError):
        raise ThermalFlexError(
            "the database must be a URL: sqlite:///FILE or postgresql://USER@HOST/NAME"
        ) from None
    backend = url.get_backend_name()
    if backend == "sqlite":
        if url.database in (None, "", ":memory:"):
            raise ThermalFlexError("SQLite needs a file: sqlite:///FILE")
        return url.set(drivername="sqlite+aiosqlite")
    if backend not in ("postgresql", "postgres"):
        raise ThermalFlexError(f"the hub runs on SQLite or PostgreSQL, not on {backend}")
    if find_spec("asyncpg") is None:
        raise ThermalFlexError("PostgreSQL needs the extra: install thermal-flex[postgresql]")
    query = {"ssl" if key == "sslmode" else key: value for key, value in url.query.items()}
    return url.set(drivername="postgresql+asyncpg", query=query)


def sqlite_file(url: URL) -> Path | None:
    """Return the database's file, or None for PostgreSQL."""
    return Path(url.database or "") if url.get_backend_name() == "sqlite" else None


def make_engine(url: URL) -> AsyncEngine:
    """Make a pooled engine, whose errors never show the values in a statement."""
    create = partial(
        create_async_engine,
        url,
        hide_parameters=True,
        json_serializer=partial(json.dumps, separators=(",", ":"), allow_nan=False),
        pool_size=8,
        max_overflow=8,
        pool_timeout=2 * CONNECT_TIMEOUT_S,
    )
    if sqlite_file(url) is None:
        return create(
            connect_args={
                "timeout": CONNECT_TIMEOUT_S,
                "command_timeout": STATEMENT_TIMEOUT_S,
                "server_settings": {
                    "application_name": "thermal-flex",
                    # A plan made while the outbox was empty would read all of it for each batch.
                    "plan_cache_mode": "force_custom_plan",
                    # A hub that loses power keeps its locks until the server notices.
                    "tcp_keepalives_idle": "10",
                    "tcp_keepalives_interval": "5",
                    "tcp_keepalives_count": "3",
                },
            }
        )
    engine = create(connect_args={"timeout": CONNECT_TIMEOUT_S})

    @event.listens_for(engine.sync_engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        cursor = connection.cursor()
        # FULL, because an accepted request must outlive a power cut.
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
            cursor.execute(f"PRAGMA {pragma}")
        cursor.close()

    return engine


def make_file_reader(url: URL) -> Engine:
    """Make a blocking engine for SQLite, which runs a whole query in one visit to a thread.

    The other engine visits one for each of a query's six steps, at several times the cost.
    """
    return create_engine(
        url.set(drivername="sqlite"),
        hide_parameters=True,
        isolation_level="AUTOCOMMIT",
        pool_size=READERS,
        connect_args={"timeout": CONNECT_TIMEOUT_S},
    )


def is_outage(err: BaseException) -> bool:
    """Tell trouble with the database from a mistake in a statement."""
    if isinstance(err, DBAPIError):
        return (
            err.connection_invalidated
            or isinstance(err, OperationalError | InterfaceError)
            or str(getattr(err.orig, "sqlstate", "")).startswith(_PASSING)
        )
    return isinstance(err, OSError) or type(err).__module__.startswith("asyncpg")


def cause_of(err: BaseException) -> str:
    """Return the driver's own first line, without the statement."""
    original = getattr(err, "orig", None) or err
    return (str(original).splitlines() or [type(original).__name__])[0]

"""Backups, restores, and the move from one database to another."""

import asyncio
import sqlite3
from contextlib import AsyncExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import func, insert, select
from sqlalchemy.ext.asyncio import AsyncConnection

from thermal_flex_hub.errors import ThermalFlexError

from .database import Database
from .migrate import migrate, revision_of, revisions, sole_use
from .schema import metadata, signing_keys

_CHUNK_ROWS = 500


async def back_up(url: str, file: Path) -> None:
    """Write a snapshot of either database, which may be in use, as a new SQLite file."""
    if await asyncio.to_thread(file.exists):
        raise ThermalFlexError(f"{file} exists already")
    source = Database(url)
    try:
        # The file appears whole or not at all.
        with TemporaryDirectory(dir=file.parent, prefix=".backup-") as folder:
            draft = Path(folder) / "hub.db"
            if source.file:
                await asyncio.to_thread(_snapshot, source.file, draft)
            else:
                copy = Path(folder) / "copy.db"
                await _copy(source, f"sqlite:///{copy}")
                await asyncio.to_thread(_snapshot, copy, draft)
            draft.rename(file)
    except OSError as err:
        raise ThermalFlexError(f"cannot write {file}: {err.strerror}") from err
    finally:
        await source.close()


async def restore(file: Path, url: str) -> None:
    """Fill an unused database of either kind from a backup, or from a stopped hub's SQLite file."""
    with TemporaryDirectory() as folder:
        # An older backup is upgraded in a copy, so the file itself is never changed.
        copy = Path(folder) / "hub.db"
        await asyncio.to_thread(_snapshot, file, copy)
        source = Database(f"sqlite:///{copy}")
        try:
            await migrate(source)
            await _copy(source, url)
        finally:
            await source.close()


def _snapshot(source: Path, target: Path) -> None:
    if not source.is_file():
        raise ThermalFlexError(f"there is no database at {source}")
    target.touch(mode=0o600)
    try:
        with closing(sqlite3.connect(source)) as connection:
            connection.execute("SELECT 1 FROM alembic_version, signing_keys")
            connection.execute("VACUUM INTO ?", (str(target),))
    except sqlite3.Error as err:
        raise ThermalFlexError(f"cannot copy {source} as a hub's database: {err}") from err


async def _copy(source: Database, url: str) -> None:
    async with AsyncExitStack() as stack:
        target = Database(url)
        stack.enter_context(sole_use(target.file))
        stack.push_async_callback(target.close)
        reading = await stack.enter_async_context(source.snapshot())
        if await reading.run_sync(revision_of) != revisions()[0]:
            raise ThermalFlexError("no hub of this version has used the database")
        await migrate(target)
        async with target.write() as writing:
            if await writing.scalar(select(func.count()).select_from(signing_keys)):
                raise ThermalFlexError("a hub has used the target database: restore to a new one")
            await _copy_rows(reading, writing)


async def _copy_rows(reading: AsyncConnection, writing: AsyncConnection) -> None:
    for table in metadata.sorted_tables:
        async with reading.stream(select(table)) as result:
            async for rows in result.mappings().partitions(_CHUNK_ROWS):
                await writing.execute(insert(table), [dict(row) for row in rows])
        serial = table.autoincrement_column
        if serial is not None and writing.dialect.name == "postgresql":
            sequence = func.pg_get_serial_sequence(table.name, serial.name)
            await writing.execute(select(func.setval(sequence, func.max(serial))))

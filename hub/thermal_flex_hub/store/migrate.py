"""Schema migration: bringing a database to the newest schema."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from thermal_flex_hub.errors import ThermalFlexError, UnavailableError

from .database import Database
from .engine import cause_of


def _config() -> Config:
    config = Config()
    folder = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def revisions() -> list[str]:
    """Return the schema's revisions, newest first."""
    return [script.revision for script in ScriptDirectory.from_config(_config()).walk_revisions()]


def revision_of(connection: Connection) -> str | None:
    """Return a database's revision, or None if no hub has used it."""
    return MigrationContext.configure(connection).get_current_revision()


def _upgrade(connection: Connection) -> None:
    if revision_of(connection) not in (None, *revisions()):
        raise ThermalFlexError("the database is from a newer hub: upgrade, or restore a backup")
    config = _config()
    config.attributes["connection"] = connection
    command.upgrade(config, "head")


async def migrate(db: Database) -> None:
    """Apply what is missing, all or nothing. Of hubs that start together, one does it."""
    try:
        async with db.lock("migrate"), db.write() as connection:
            await connection.run_sync(_upgrade)
    except UnavailableError as err:
        where = db.file or f"{db.url.database} on {db.url.host or 'this machine'}"
        cause = cause_of(err.__cause__ or err)
        raise ThermalFlexError(f"cannot open the database {where}: {cause}") from None


@contextmanager
def sole_use(file: Path | None) -> Iterator[None]:
    """Create a SQLite file that only its owner can read, and keep other hubs off it."""
    if file is None:
        yield
        return
    try:
        file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not file.exists():
            file.touch(mode=0o600)
        guard = os.open(f"{file.resolve()}-lock", os.O_CREAT | os.O_RDWR, 0o600)
    except OSError as err:
        raise ThermalFlexError(f"cannot open the database {file}: {err.strerror}") from err
    try:
        if not _take(guard):
            raise ThermalFlexError(
                f"another hub is using {file}: stop it, or use PostgreSQL to run several"
            )
        yield
    finally:
        os.close(guard)


def _take(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True

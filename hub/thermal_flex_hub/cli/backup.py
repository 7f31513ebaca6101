"""`thermal-flex backup` and `thermal-flex restore`, which work on the database itself."""

import asyncio
import json
from pathlib import Path

import click

from thermal_flex_hub.errors import ThermalFlexError, UnavailableError
from thermal_flex_hub.settings import HubSettings
from thermal_flex_hub.store import transfer
from thermal_flex_hub.store.engine import cause_of

from .local import find_local_hub
from .remote import data_dir_option, json_option

_database_option = click.option(
    "--database",
    metavar="URL",
    envvar="THERMAL_FLEX_DATABASE",
    help="The database, if it is not the local hub's.",
)


def _url(database: str | None, data_dir: Path) -> str:
    local = find_local_hub(data_dir)
    return database or (local.database if local else HubSettings(data_dir=data_dir).database_url)


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@_database_option
@data_dir_option
@json_option
def backup(file: Path, database: str | None, data_dir: Path, as_json: bool) -> None:
    """Copy the database to a new FILE, while the hub runs."""
    try:
        asyncio.run(transfer.back_up(_url(database, data_dir), file))
    except UnavailableError as err:
        raise ThermalFlexError(f"{err}: {cause_of(err.__cause__ or err)}") from None
    done = {"file": str(file), "bytes": file.stat().st_size}
    click.echo(json.dumps(done) if as_json else f"Wrote {file}. It holds the signing key.")


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@_database_option
@data_dir_option
@json_option
def restore(file: Path, database: str | None, data_dir: Path, as_json: bool) -> None:
    """Fill a new database, SQLite or PostgreSQL, from a backup or a stopped hub's hub.db."""
    try:
        asyncio.run(transfer.restore(file, _url(database, data_dir)))
    except UnavailableError as err:
        raise ThermalFlexError(f"{err}: {cause_of(err.__cause__ or err)}") from None
    click.echo(json.dumps({"restored": str(file)}) if as_json else "Restored. Start the hub.")

"""`thermal-flex serve`: running the hub's server."""

import asyncio
import gc
import logging
import os
import signal
import socket
import sys
from asyncio.sslproto import SSLProtocol
from contextlib import suppress
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

import click

from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.services.access import TokenRole
from thermal_flex_hub.services.audit import HUB
from thermal_flex_hub.settings import HubSettings
from thermal_flex_hub.web.server import Server, serving

from .local import LocalHub, find_local_hub

_LOGGER = logging.getLogger(__name__)

_TYPES: dict[Any, Any] = {Path: click.Path(file_okay=False, path_type=Path), float | None: float}


def _options() -> list[click.Parameter]:
    options: list[click.Parameter] = []
    for setting in fields(HubSettings):
        many = isinstance(setting.default, tuple)
        options.append(
            click.Option(
                [f"--{setting.name.replace('_', '-')}"],
                type=str if many else _TYPES.get(setting.type, setting.type),
                multiple=many,
                default=setting.default_factory if setting.default is MISSING else setting.default,
                show_default=setting.default is not MISSING and bool(setting.default),
                envvar=f"THERMAL_FLEX_{setting.name.upper()}",
                help=setting.metadata["help"] + (" Repeat it for more." if many else ""),
            )
        )
    return options


@click.command(
    params=_options(),
    epilog="Each option is also a variable: --data-dir is THERMAL_FLEX_DATA_DIR.",
)
@click.option(
    "--log-level",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
    default="info",
    show_default=True,
    envvar="THERMAL_FLEX_LOG_LEVEL",
    help="How much to log.",
)
def serve(log_level: str, **given: Any) -> None:
    """Run a hub. The first start needs no configuration."""
    settings = HubSettings(**given)
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s: %(message)s")
    # Libraries stay at warnings: at lower levels the database drivers log what they store.
    logging.getLogger("thermal_flex_hub").setLevel(log_level.upper())
    if (files := _raise_file_limit()) and files // 2 < settings.webhook_sockets:
        _LOGGER.warning("Only %d files may be open, which limits streams and webhooks", files)
        settings = replace(settings, webhook_sockets=files // 2)
    with suppress(KeyboardInterrupt):
        asyncio.run(_serve(settings))


def _raise_file_limit() -> int | None:
    """Take all the open files that the system allows: each streaming home is one."""
    if sys.platform == "win32":
        return None
    import resource

    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        most = 1_048_576 if hard == resource.RLIM_INFINITY else hard
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))
    soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return None if soft == resource.RLIM_INFINITY else soft


async def _serve(settings: HubSettings) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with serving(settings) as server:
        _show_first_tokens(server)
        try:
            await _admit_command_line(server)
        except ThermalFlexError as err:
            _LOGGER.warning("The command line will need --hub and a token: %s", err)
        _tune_interpreter()
        database = server.hub.db.file or f"{server.hub.db.url.database} (PostgreSQL)"
        click.echo(f"Database: {database}\nListening on {server.url}")
        await stop.wait()


def _tune_interpreter() -> None:
    # What is loaded by now lives on; sparing the collector from it shortens its pauses.
    gc.freeze()
    # At the default of 700, collecting the calls in flight takes a seventh of a fan-out.
    gc.set_threshold(10_000)
    # While a thread plans or settles, the event loop waits this long after each system call.
    sys.setswitchinterval(0.0002)
    # Each TLS connection has a buffer of this size. At 256 KiB, hanging webhooks take a gigabyte.
    SSLProtocol.max_size = 16 * 1024


def _show_first_tokens(server: Server) -> None:
    if not server.hub.first_tokens:
        return
    if "JOURNAL_STREAM" in os.environ and not sys.stdout.isatty():
        click.echo("New hub. Tokens stay out of the journal: use `thermal-flex tokens create`.")
        return
    click.echo("New hub. Keep these tokens: they are not shown again.")
    for role, token in server.hub.first_tokens.items():
        click.echo(f"  {role.capitalize()} token: {token}")
    click.echo("Invite a home with `thermal-flex invites create`.")


async def _admit_command_line(server: Server) -> None:
    hub = server.hub
    known = find_local_hub(hub.settings.data_dir)
    if known and await hub.access.authenticate(known.token):
        token = known.token
    else:
        name = f"command line on {socket.gethostname()}"
        token = (await hub.access.create_token(TokenRole.OPERATOR, name, HUB))["token"]
    database = f"sqlite:///{hub.db.file.absolute()}" if hub.db.file else hub.settings.database
    LocalHub(url=server.url, token=token, database=database).save(hub.settings.data_dir)

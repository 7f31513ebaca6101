"""Hub processes on a database that has its homes already."""

import asyncio
import signal
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import psutil

from thermal_flex_hub.services.access import TokenRole, add_token
from thermal_flex_hub.services.audit import HUB
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.migrate import migrate

from ..harness.process import LOOPBACK, ROOT, Process, until
from ..harness.server import Server
from . import population

API = "/api/v1"
NewDatabase = Callable[[Path], str]
"""Makes an empty database, given a folder that it may use, and returns its URL."""

_Item = TypeVar("_Item")


def sqlite(folder: Path) -> str:
    """Name a new SQLite database."""
    return f"sqlite:///{folder / 'hub.db'}"


class HubProcess(Server):
    """`thermal-flex serve`, with the default settings but for those given."""

    def __init__(self, folder: Path, database: str, token: str, options: Sequence[str]) -> None:
        super().__init__(folder)
        self.token = token
        where = ("--port", str(self.port), "--data-dir", str(folder), "--database", database)
        command = [sys.executable, "-m", "thermal_flex_hub", "serve", *where, *options]
        self.process = Process("the hub", [*command, "--allow-webhooks", LOOPBACK], folder)

    async def _is_ready(self) -> bool:
        await self.call("GET", f"{API}/fleet")
        return True

    @property
    def cpu_s(self) -> float:
        """The processor time that it has used."""
        return sum(psutil.Process(self.process.pid).cpu_times()[:2])

    @property
    def peak_mb(self) -> float:
        """The most memory that it has had resident."""
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6

    async def request(self, **terms: object) -> str:
        """Make a small request, and return its id."""
        terms = {"watts": 1000, "duration_s": 600, "scheme": "coordred"} | terms
        return str((await self.call("POST", f"{API}/requests", terms))["id"])

    async def delivery(self, event_id: str) -> dict[str, Any]:
        """Return what the hub has stored of an event's delivery."""
        return dict((await self.call("GET", f"{API}/requests/{event_id}"))["delivery"])

    async def acknowledged(self, event_id: str, homes: int) -> None:
        """Wait until so many acknowledgements are stored. It asks often, so call it late."""
        async with asyncio.timeout(120):
            while (await self.delivery(event_id))["acknowledged"] < homes:  # noqa: ASYNC110
                await asyncio.sleep(0.01)


@dataclass(frozen=True)
class Rig:
    """Running hubs and their database."""

    hubs: list[HubProcess]
    db: Database
    start_s: float
    """From the launch of the first hub until it had the whole fleet."""


@asynccontextmanager
async def running(
    new_database: NewDatabase,
    offered: Sequence[population.Offer],
    *options: str,
    hubs: int = 1,
    webhook: Callable[[int], str | None] = lambda number: None,
) -> AsyncIterator[Rig]:
    """Enrol homes in a new database and start hubs on it."""
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="thermal-flex-")))
        db = Database(url := new_database(folder))
        stack.push_async_callback(db.close)
        await migrate(db)
        await population.enrol(db, offered, webhook)
        async with db.write() as connection:
            token = (await add_token(connection, TokenRole.OPERATOR, "benchmark", HUB))["token"]
        began = time.perf_counter()
        processes = [HubProcess(folder / f"hub{n}", url, token, options) for n in range(hubs)]
        await stack.enter_async_context(processes[0])
        start_s = time.perf_counter() - began
        for process in processes[1:]:
            await stack.enter_async_context(process)
        yield Rig(processes, db, start_s)


@asynccontextmanager
async def helper(name: str, folder: Path, *arguments: object) -> AsyncIterator[Process]:
    """Run the named module in a process of its own, once it has printed a line."""
    launch = f"import runpy, sys; sys.path.insert(0, {str(ROOT)!r}); "
    launch += f"runpy.run_module({name!r}, run_name='__main__')"
    process = Process(name, [sys.executable, "-c", launch, *map(str, arguments)], folder)

    def ready() -> bool:
        process.check()
        return "ready\n" in process.log.read_text()

    process.start()
    try:
        await until(f"{name} to start", ready)
        yield process
    finally:
        await process.stop(signal.SIGKILL)


async def each(
    items: Iterable[_Item], work: Callable[[_Item], Awaitable[object]], at_once: int
) -> None:
    """Do the work for every item, so many at a time."""
    waiting = iter(items)

    async def worker() -> None:
        for item in waiting:
            await work(item)

    await asyncio.gather(*(worker() for _ in range(at_once)))

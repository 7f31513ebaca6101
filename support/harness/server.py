"""What the hub and Home Assistant have in common: a process with a JSON API."""

import json
import signal
from abc import ABC, abstractmethod
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import aiohttp

from .process import LOOPBACK, PATIENCE_S, HarnessError, Process, reserve_port, until


class Server(ABC):
    """Runs for the length of an `async with` block, on a port that it keeps across restarts."""

    process: Process

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.token = ""
        self._stack = ExitStack()
        self.port = reserve_port(self._stack)
        self.url = f"http://{LOOPBACK}:{self.port}"

    async def __aenter__(self) -> Self:
        # A connection that is kept open would fail the first call after a restart.
        self.session = aiohttp.ClientSession(
            self.url,
            connector=aiohttp.TCPConnector(force_close=True),
            timeout=aiohttp.ClientTimeout(total=PATIENCE_S),
        )
        try:
            await self.start()
        except BaseException:
            await self.__aexit__()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        with self._stack:
            try:
                await self.stop()
            finally:
                await self.session.close()

    async def start(self) -> None:
        """Start the process and wait until it serves."""

        async def serves() -> bool:
            self.process.check()
            try:
                return await self._is_ready()
            except aiohttp.ClientConnectionError:
                return False

        self.process.start()
        await until(f"{self.process.name} to start", serves)

    async def stop(self, number: signal.Signals = signal.SIGTERM) -> int | None:
        """End the process, and return its exit status."""
        return await self.process.stop(number)

    async def call(self, method: str, path: str, body: object = None) -> Any:
        """Call the API and return its answer."""
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        async with self.session.request(method, path, json=body, headers=headers) as response:
            text = await response.text()
        if not response.ok:
            name = self.process.name
            raise HarnessError(f"{name} answered {method} {path} with {response.status}: {text}")
        return json.loads(text) if text else None

    @abstractmethod
    async def _is_ready(self) -> bool: ...

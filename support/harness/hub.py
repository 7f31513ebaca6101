"""A hub in a process of its own, as its operator sees it."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .process import LOOPBACK, Process, until
from .server import Server

Command = Sequence[str | Path]

API = "/api/v1"
THERMAL_FLEX = (sys.executable, "-m", "thermal_flex_hub")


class Hub(Server):
    """`thermal-flex serve`, with a short lead time and webhooks allowed on loopback."""

    def __init__(self, folder: Path, *options: str, command: Command = THERMAL_FLEX) -> None:
        super().__init__(folder)
        where = ("--host", LOOPBACK, "--port", str(self.port), "--data-dir", str(folder))
        self._options = (*where, "--lead-s", "2", "--allow-webhooks", f"{LOOPBACK}/32", *options)
        self.use_command(command)

    def use_command(self, command: Command = THERMAL_FLEX) -> None:
        """Choose, while it is stopped, what stands for `thermal-flex`."""
        self.process = Process("the hub", [*command, "serve", *self._options], self.folder)

    async def _is_ready(self) -> bool:
        if not (shown := re.search(r"Operator token: (\S+)", self.process.log.read_text())):
            return False
        self.token = shown[1]
        await self.call("GET", f"{API}/keys")
        return True

    @property
    def dashboard_url(self) -> str:
        """An address that logs in as the operator."""
        return f"{self.url}/dashboard/login#token={self.token}"

    async def invite(self, label: str, uses: int = 1) -> str:
        """Make an invite, and return its code."""
        invite = await self.call("POST", f"{API}/invites", {"label": label, "uses": uses})
        return str(invite["code"])

    async def home(self, label: str) -> dict[str, Any]:
        """Return the home that joined with the invite of this label."""
        homes = (await self.call("GET", f"{API}/homes?limit=1000"))["homes"]
        (home,) = (home for home in homes if home["label"] == label)
        return dict(await self.call("GET", f"{API}/homes/{home['id']}"))

    async def quote(self, **terms: object) -> dict[str, Any]:
        """Ask what a request would get."""
        return dict(await self.call("POST", f"{API}/quotes", terms))

    async def request(self, **terms: object) -> dict[str, Any]:
        """Make a request, and return the event."""
        return dict(await self.call("POST", f"{API}/requests", terms))

    async def cancel(self, event_id: str) -> None:
        """Call an event off."""
        await self.call("DELETE", f"{API}/requests/{event_id}")

    async def acknowledged(self, event_id: str) -> dict[str, Any]:
        """Wait until every home has acknowledged an event, and return how it was delivered."""

        async def complete() -> dict[str, Any] | None:
            delivery = (await self.call("GET", f"{API}/requests/{event_id}"))["delivery"]
            return dict(delivery) if delivery["acknowledged"] == delivery["homes"] > 0 else None

        return await until("every home to acknowledge", complete)

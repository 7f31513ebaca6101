"""Child processes, their ports, and waiting for them."""

import asyncio
import ctypes
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import ExitStack
from functools import partial
from inspect import isawaitable
from pathlib import Path
from typing import Any, TypeVar, overload

ROOT = Path(__file__).resolve().parents[2]
LOOPBACK = "127.0.0.1"
PATIENCE_S = 180.0
"""Long enough for a first start on a busy machine."""

# Without cached bytecode, every start of Home Assistant takes twice as long.
_NOT_INHERITED = ("THERMAL_FLEX_", "PYTHONPATH", "PYTHONDONTWRITEBYTECODE")
_PR_SET_PDEATHSIG = 1
_T = TypeVar("_T")


class HarnessError(Exception):
    """Something that should have happened did not."""


@overload
async def until(
    what: str, probe: Callable[[], Awaitable[_T | None]], within_s: float = ...
) -> _T: ...
@overload
async def until(what: str, probe: Callable[[], _T | None], within_s: float = ...) -> _T: ...
async def until(what: str, probe: Callable[[], Any], within_s: float = PATIENCE_S) -> Any:
    """Return the probe's first true answer."""
    deadline = time.monotonic() + within_s
    while True:
        answer = probe()
        if answer := await answer if isawaitable(answer) else answer:
            return answer
        if time.monotonic() > deadline:
            raise HarnessError(f"waited {within_s:.0f} s for {what}")
        await asyncio.sleep(0.25)


def reserve_port(stack: ExitStack) -> int:
    """Find a free port, and where the system allows keep others from drawing it meanwhile."""
    holder = stack.enter_context(socket.socket())
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    holder.bind((LOOPBACK, 0))
    port: int = holder.getsockname()[1]
    # Only Linux lets a server listen on a port that is bound but not listening.
    if sys.platform != "linux":
        holder.close()
    return port


class Process:
    """A server that writes to a log, can be started again, and never outlives its parent."""

    def __init__(self, name: str, command: Sequence[str | Path], folder: Path) -> None:
        self.name = name
        self.log = folder / "output.log"
        self._command = command
        self._folder = folder
        self._child: subprocess.Popen[bytes] | None = None

    @property
    def pid(self) -> int:
        """Its process id."""
        assert self._child
        return self._child.pid

    @property
    def running(self) -> bool:
        """Whether it has been started and has not ended."""
        return self._child is not None and self._child.poll() is None

    def start(self) -> None:
        """Start it in a session of its own, so that Ctrl-C reaches only the parent."""
        environment = {k: v for k, v in os.environ.items() if not k.startswith(_NOT_INHERITED)}
        environment |= {"PYTHONUNBUFFERED": "1", "OPENBLAS_NUM_THREADS": "1"}
        with_parent = None
        if sys.platform == "linux":
            with_parent = partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, signal.SIGKILL)
        with self.log.open("ab") as log:
            self._child = subprocess.Popen(
                self._command,
                cwd=self._folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=with_parent,
            )

    def check(self) -> None:
        """Raise if it has ended."""
        if self._child and (status := self._child.poll()) is not None:
            tail = "\n".join(self.log.read_text(errors="replace").splitlines()[-20:])
            raise HarnessError(f"{self.name} ended with status {status}:\n{tail}")

    async def stop(self, number: signal.Signals = signal.SIGTERM) -> int | None:
        """Signal it, kill it if it lingers, and return its exit status."""
        if (child := self._child) is None:
            return None
        child.send_signal(number)
        try:
            await until(f"{self.name} to stop", lambda: child.poll() is not None, 60)
        finally:
            child.kill()
            child.wait()
            self._child = None
        return child.returncode

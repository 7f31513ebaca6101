"""The command line's HTTP client for a running hub."""

import asyncio
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import wraps
from pathlib import Path
from typing import Any
from urllib.parse import quote

import aiohttp
import click

from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.settings import default_data_dir

from .local import find_local_hub

TIMEOUT_S = 120.0

data_dir_option = click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    default=default_data_dir,
    envvar="THERMAL_FLEX_DATA_DIR",
    help="The data folder of a hub on this machine.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


class RefusedError(ThermalFlexError):
    """The hub said no."""

    def __init__(self, answer: dict[str, Any]) -> None:
        super().__init__(str(answer.get("message")))
        self.answer = answer


class NoAnswerError(ThermalFlexError):
    """The call was sent, or may have been, and nothing came back."""


@dataclass(frozen=True, slots=True)
class Remote:
    """A hub's API."""

    url: str
    token: str = field(repr=False)

    def call(
        self,
        method: str,
        *path: str,
        body: Mapping[str, Any] | None = None,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> dict[str, Any]:
        """Make a call, leaving out values that are None, and return the answer."""
        options: dict[str, Any] = {
            "headers": {"Authorization": f"Bearer {self.token}", **(headers or {})},
            "params": {key: value for key, value in (query or {}).items() if value is not None},
        }
        if body is not None:
            options["json"] = {key: value for key, value in body.items() if value is not None}
        url = "/".join([self.url, "api/v1", *(quote(part, safe="") for part in path)])
        try:
            status, data = asyncio.run(_fetch(method, url, options))
        except (aiohttp.InvalidURL, aiohttp.NonHttpUrlClientError):
            raise ThermalFlexError("--hub must be an http or https address") from None
        except aiohttp.ClientConnectorError as err:
            cause = "nothing listens there" if err.errno in (61, 111) else err.os_error
            raise ThermalFlexError(f"cannot reach the hub at {self.url}: {cause}") from None
        except (aiohttp.ClientError, TimeoutError):
            raise NoAnswerError(f"the hub at {self.url} did not answer") from None
        except ValueError:
            raise ThermalFlexError("the token or the key holds a control character") from None
        try:
            answer = {} if status == 204 else json.loads(data)
        except ValueError:
            answer = None
        if not isinstance(answer, dict) or (status >= 300 and "error" not in answer):
            raise NoAnswerError(f"{self.url} answered {status}, and not as a hub would")
        if status >= 300:
            raise RefusedError(answer)
        return answer


async def _fetch(method: str, url: str, options: dict[str, Any]) -> tuple[int, bytes]:
    async with (
        aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=TIMEOUT_S)) as session,
        session.request(method, url, allow_redirects=False, **options) as response,
    ):
        return response.status, await response.read()


def _find(url: str | None, token: str | None, data_dir: Path) -> Remote:
    local = find_local_hub(data_dir)
    if url is None:
        if local is None:
            raise ThermalFlexError(
                f"no hub has run with the data folder {data_dir}: "
                "start one with `thermal-flex serve`, or give --hub and --token"
            )
        url = local.url
    url = url.rstrip("/")
    if token is None:
        # The local token goes to the local hub and nowhere else.
        if local is None or url != local.url:
            raise ThermalFlexError(f"{url} needs a token: set THERMAL_FLEX_TOKEN or give --token")
        token = local.token
    return Remote(url, token.strip())


def calls_hub(command: Callable[..., dict[str, Any]]) -> Callable[..., None]:
    """Add the options that find a hub, and `--json`.

    The command takes the `Remote` first, prints for people, and returns the hub's answer, which
    `--json` prints in place of that.
    """

    @click.option("--hub", "url", metavar="URL", envvar="THERMAL_FLEX_HUB", help="Another hub.")
    @click.option("--token", envvar="THERMAL_FLEX_TOKEN", help="Better set THERMAL_FLEX_TOKEN.")
    @data_dir_option
    @json_option
    @wraps(command)
    def run(
        url: str | None, token: str | None, data_dir: Path, as_json: bool, **kwargs: Any
    ) -> None:
        click.get_current_context().meta["quiet"] = as_json
        try:
            answer = command(_find(url, token, data_dir), **kwargs)
        except RefusedError as err:
            if as_json:
                click.echo(json.dumps(err.answer))
            raise
        if as_json:
            click.echo(json.dumps(answer))

    return run


def paged(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add `--limit` and `--offset`."""
    limit = click.option("--limit", default=100, show_default=True, help="The most rows to list.")
    offset = click.option("--offset", default=0, help="How many rows to skip.")
    return limit(offset(command))

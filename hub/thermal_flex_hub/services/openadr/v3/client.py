"""The OpenADR 3.1 client, under an OAuth token that renews itself."""

import asyncio
import json
import re
import time
from collections.abc import AsyncIterator, Sequence
from typing import Any

import aiohttp

from thermal_flex_hub.settings import HubSettings

from ..config import client_secret, url_fault
from ..connection import VtnError, fetch
from ..vtn_event import plain

PAGE = 50
"""The most that the schema lets a page hold."""

MAX_PAGES = 200

_TOKEN = re.compile(r"[\x21-\x7e]{1,16384}")
_OAUTH_ERROR = re.compile(r"(invalid|unauthorized|unsupported)_[a-z_]{1,20}")

Query = Sequence[tuple[str, str]]


class Vtn3Client:
    """One VTN's API."""

    def __init__(self, session: aiohttp.ClientSession, url: str, settings: HubSettings) -> None:
        self._session, self._url, self._settings = session, url, settings
        self._token: str | None = None
        self._renew_at = self._expires_at = 0.0
        self._renewing = asyncio.Lock()

    async def call(self, method: str, path: str, query: Query = (), body: object = None) -> Any:
        """Return a call's answer, or raise `VtnError`."""
        for _attempt in range(2):
            token = await self._fresh_token()
            status, data = await fetch(
                self._session,
                method,
                self._url + path,
                params=query,
                json=body,
                headers={"Authorization": f"Bearer {token}", "Accept": "application/json"},
            )
            # The schema has 401 for a token that is no longer good; some VTNs answer 403.
            if status not in (401, 403):
                break
            if self._token == token:
                self._token = None
        answer = _parse(data)
        if not 200 <= status < 300:
            detail = _object(answer).get("detail") or _object(answer).get("title") or ""
            detail = plain(str(detail).replace(token, "(token)"))
            raise VtnError(f"{method} {path} was answered {status} {detail}".strip(), status)
        if answer is None and method == "GET":
            raise VtnError(f"the answer to GET {path} is not JSON")
        return answer

    async def pages(self, path: str, query: Query = ()) -> AsyncIterator[list[Any]]:
        """Go through a list. Only an empty page ends it: a VTN may send fewer than were asked."""
        skip, last = 0, None
        for _page in range(MAX_PAGES):
            paging = [("skip", str(skip)), ("limit", str(PAGE))]
            page = await self.call("GET", path, [*query, *paging])
            if not isinstance(page, list):
                raise VtnError(f"the answer to GET {path} is not a list")
            if not page or page == last:
                return
            yield page
            skip, last = skip + len(page), page
        raise VtnError(f"GET {path} has more than {MAX_PAGES} pages")

    async def _fresh_token(self) -> str:
        async with self._renewing:
            if self._token is None or time.monotonic() >= self._renew_at:
                try:
                    self._token = await self._new_token()
                except VtnError:
                    # The token server may be down while the VTN still takes the old token.
                    if self._token is None or time.monotonic() >= self._expires_at:
                        raise
            return self._token

    async def _new_token(self) -> str:
        settings = self._settings
        form = {
            "grant_type": "client_credentials",
            "client_id": settings.openadr3_client_id,
            "client_secret": await asyncio.to_thread(client_secret, settings),
        }
        if settings.openadr3_scope:
            form["scope"] = settings.openadr3_scope
        url, began = settings.openadr3_token_url or await self._token_url(), time.monotonic()
        status, data = await fetch(self._session, "POST", url, data=form)
        answer = _object(_parse(data))
        if status != 200:
            # Only OAuth's own codes are repeated: free text might quote the secret.
            code = _OAUTH_ERROR.fullmatch(str(answer.get("error")))
            raise VtnError(f"no token was granted: {code[0] if code else status}")
        if not isinstance(token := answer.get("access_token"), str) or not _TOKEN.fullmatch(token):
            raise VtnError("the token server's answer holds no token")
        life = str(answer.get("expires_in"))
        life_s = float(life) if re.fullmatch(r"\d{1,9}(\.\d+)?", life) else float("inf")
        self._renew_at, self._expires_at = began + 0.8 * life_s, began + life_s
        return token

    async def _token_url(self) -> str:
        status, data = await fetch(self._session, "GET", f"{self._url}/auth/server")
        if status in (401, 403, 404, 501):
            return f"{self._url}/auth/token"
        if status != 200 or not isinstance(url := _object(_parse(data)).get("tokenURL"), str):
            raise VtnError(f"GET /auth/server was answered {status}, without a tokenURL")
        if fault := url_fault(url, self._settings):
            raise VtnError(f"the VTN's tokenURL {fault}")
        return url


def _parse(data: bytes) -> Any:
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        return None


def _object(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}

"""Rate limiting, by token and by address."""

import time
from ipaddress import IPv6Network, ip_address
from math import ceil

from aiohttp import web

from thermal_flex_hub.errors import RateLimitedError
from thermal_flex_hub.formatting import duration
from thermal_flex_hub.settings import HubSettings, networks

MAX_CALLERS = 200_000


class RateLimiter:
    """A burst of calls, then a steady number a second, for each caller."""

    def __init__(self, burst: int, per_s: float, factor: float = 1.0) -> None:
        self._step_s = 1 / (per_s * factor) if factor else 0.0
        self._slack_s = max(0.0, burst * factor - 1) * self._step_s
        self._rested_at: dict[str, float] = {}
        """When each caller will have its whole burst again."""
        self._tidy_above = 1000

    def check(self, caller: str) -> None:
        """Raise `RateLimitedError` if the caller has no call left."""
        wait_s = self._rested_at.get(caller, 0.0) - self._slack_s - time.monotonic()
        if wait_s > 0:
            raise RateLimitedError(
                f"too many calls: wait {duration(ceil(wait_s))}", retry_after_s=ceil(wait_s)
            )

    def spend(self, caller: str) -> None:
        """Use one of the caller's calls, or raise `RateLimitedError`."""
        if not self._step_s:
            return
        self.check(caller)
        now = time.monotonic()
        self._rested_at[caller] = max(now, self._rested_at.get(caller, now)) + self._step_s
        if len(self._rested_at) > self._tidy_above:
            busy = [entry for entry in self._rested_at.items() if entry[1] > now]
            self._rested_at = dict(busy[-MAX_CALLERS:])
            self._tidy_above = 1000 + 2 * len(self._rested_at)


class RateLimits:
    """One hub's rate limits.

    Good tokens are counted by token and never by address, since many homes can share one.
    """

    def __init__(self, settings: HubSettings) -> None:
        factor = settings.rate_factor
        self.home = RateLimiter(120, max(2.0, 2 / settings.heartbeat_s), factor)
        self.challenges = RateLimiter(10, 1 / 30, factor)
        self.uploads = RateLimiter(60, 1 / 10, factor)
        self.staff = RateLimiter(1000, 100, factor)
        self.bad_tokens = RateLimiter(60, 1, factor)
        self.bad_invites = RateLimiter(20, 1 / 6, factor)
        self._proxies = networks(settings.trusted_proxies)

    def address_of(self, request: web.BaseRequest) -> str:
        """Return the caller's address: the last hop that is not a trusted proxy."""
        forwarded = ",".join(request.headers.getall("X-Forwarded-For", ())).split(",")
        caller = "unknown"
        for hop in (request.remote or "", *reversed(forwarded)):
            try:
                address = ip_address(hop.strip())
            except ValueError:
                break
            address = getattr(address, "ipv4_mapped", None) or address
            # One IPv6 subscriber has a whole /64.
            caller = str(
                address if address.version == 4 else IPv6Network((int(address), 64), False)
            )
            if not any(address in network for network in self._proxies):
                break
        return caller

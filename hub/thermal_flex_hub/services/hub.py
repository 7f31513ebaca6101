"""One running hub: its services, and the jobs that keep them going."""

import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace

from sqlalchemy import select

from thermal_flex_hub.core.model import HOUR_S, OUTLOOK_S
from thermal_flex_hub.settings import HubSettings, networks, servers
from thermal_flex_hub.store import Database
from thermal_flex_hub.store.migrate import migrate, sole_use
from thermal_flex_hub.store.schema import signing_keys

from . import retention
from .access import Access, TokenRole, add_token
from .audit import HUB
from .events.dispatch import Dispatch
from .events.planning_service import PlanningService
from .events.reports import ReportStore
from .fleet.homes import HomeRegistry
from .fleet.mirror import FleetMirror
from .home_states import FLEET
from .jobs import Jobs
from .keys import EVENTS, Keys, add_key
from .messaging.address_guard import AddressGuard
from .messaging.broadcast_cache import BroadcastCache
from .messaging.outbox import Outbox
from .messaging.streams import Streams
from .messaging.webhook_client import WebhookClient
from .messaging.webhooks import WebhookSender
from .metrics import Metrics
from .openadr import OpenAdr
from .settlement import Settlement
from .settlement.result_store import RESULTS

_PROBE_EVERY_S = 1.0


class Hub:
    """The services behind the API. Build it inside an event loop, then enter `running()`."""

    webhook_client: WebhookClient

    def __init__(self, settings: HubSettings) -> None:
        self.settings = settings
        self.db = Database(settings.database_url)
        self.metrics = Metrics()
        self.jobs = Jobs(self.db)
        self.access = Access(self.db)
        self.homes = HomeRegistry(self.db, settings.absent_after_s)
        self.streams = Streams()
        self.fleet = FleetMirror(self.db, on_gone=self.streams.drop)
        self.broadcasts = BroadcastCache(self.db, on_news=self.streams.publish)
        self.keys = Keys(self.db, self.broadcasts.refresh)
        self.outbox = Outbox(self.db, self.broadcasts, self.metrics)
        self.planner = PlanningService(self.db, self.fleet)
        self.dispatch = Dispatch(
            self.db,
            self.planner,
            self.broadcasts,
            self.metrics,
            settings.lead_s,
            settings.rebound_cap,
        )
        self.reports = ReportStore(self.db)
        self.settlement = Settlement(self.db, settings.report_hours * HOUR_S)
        self.openadr = OpenAdr(self)
        self.first_tokens: dict[TokenRole, str] = {}
        """The operator's and the grid's tokens, if this start made the database."""
        self._probed_at = -_PROBE_EVERY_S

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Open the database, making it if need be, and keep the jobs running."""
        settings = self.settings
        async with AsyncExitStack() as stack:
            stack.enter_context(sole_use(self.db.file))
            stack.push_async_callback(self.db.close)
            stack.callback(self.planner.close)
            await migrate(self.db)
            await self._set_up_once()
            if not self.db.shared:
                await self.outbox.release_leases()
            await self.homes.update_presence()
            await self.fleet.refresh()
            await self.broadcasts.refresh()
            await self._follow_results()
            stack.push_async_callback(self.settlement.close)

            guard = AddressGuard(networks(settings.allow_webhooks))
            self.webhook_client = WebhookClient(
                guard, settings.webhook_timeout_s, servers(settings.name_servers)
            )
            stack.push_async_callback(self.webhook_client.close)
            webhooks = WebhookSender(
                self.outbox,
                self.webhook_client,
                sockets=settings.webhook_sockets,
                timeout_s=settings.webhook_timeout_s,
            )
            stack.push_async_callback(webhooks.close)
            stack.push_async_callback(self.jobs.stop)
            self._add_jobs(webhooks)
            self.openadr.add_jobs()
            self.jobs.start()
            yield

    async def _set_up_once(self) -> None:
        async with self.db.lock(EVENTS), self.db.write() as connection:
            if await connection.scalar(select(signing_keys.c.generation).limit(1)) is None:
                await self.db.count(connection, EVENTS)
                await add_key(connection)
                for role in (TokenRole.OPERATOR, TokenRole.GRID):
                    made = await add_token(connection, role, role.value, HUB)
                    self.first_tokens[role] = made["token"]

    async def _follow_results(self) -> None:
        # In whole hours, since a change of the conditions outdates the capacity that is kept.
        outlooks_end = HOUR_S * (time.time() // HOUR_S) + OUTLOOK_S
        measured = await self.settlement.conditions()
        self.planner.conditions = replace(measured, outlooks_end=outlooks_end)

    def _add_jobs(self, webhooks: WebhookSender) -> None:
        # Notifications make these prompt; the polling makes them certain.
        jobs, settings = self.jobs, self.settings
        if self.db.shared:
            jobs.add("listen", self.db.listen, every_s=1)
        jobs.add("bulletin", self.broadcasts.refresh, every_s=1, on=EVENTS)
        jobs.add("webhooks", webhooks.send_due, every_s=0.5, on=EVENTS)
        jobs.add("acknowledgements", webhooks.record, every_s=0.1)
        jobs.add("presence", self.homes.update_presence, every_s=min(1, settings.heartbeat_s / 4))
        jobs.add("fleet", self.fleet.refresh, every_s=1, on=FLEET)
        jobs.add("settlement", self.settlement.catch_up, every_s=10, exclusive=True)
        jobs.add("conditions", self._follow_results, every_s=60, on=RESULTS)
        jobs.add(
            "retention",
            lambda: retention.forget(self.db, settings.retention_days),
            every_s=HOUR_S,
            exclusive=True,
        )

    async def check_ready(self) -> None:
        """Raise `UnavailableError` unless the database takes a write."""
        # Anyone may ask, so a success is remembered for a moment.
        if time.monotonic() - self._probed_at >= _PROBE_EVERY_S:
            async with self.db.write() as connection:
                await self.db.count(connection, "probes")
            self._probed_at = time.monotonic()

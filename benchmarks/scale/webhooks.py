"""The fan-out to webhooks, beside a bare loop that posts the same bytes."""

import asyncio
import json
import os
import random
import ssl
import tempfile
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median
from unittest.mock import patch

import aiohttp
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from sqlalchemy import select

from support.harness import HarnessError
from support.scale import population, rig
from support.scale.verdicts import Verdicts
from thermal_flex_hub.services.messaging.webhook_client import LOOKUP_BUFFER_BYTES
from thermal_flex_hub.store.schema import events

DOMAIN = "homes.test"
BARE_AT_ONCE = (32, 128)
"""The bare loop is run with each of these, and its better time counts."""


def _certify(file: Path) -> None:
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name.from_rfc4514_string(f"CN={DOMAIN}")
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), 1, now, now + timedelta(days=1))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(f"*.{DOMAIN}")]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain)
    file.write_bytes(secret + certificate.public_bytes(pem))


@dataclass(frozen=True)
class _Homes:
    """The way to the sink."""

    urls: list[str]
    named: bool
    name_server: str
    certificate: Path
    control: aiohttp.ClientSession

    async def begin_round(self, hanging: Sequence[int] = ()) -> None:
        """Count the homes afresh, and let those that hung in the last round answer."""
        await self.control.put("/round", json={"homes": len(self.urls), "hanging": hanging})


@asynccontextmanager
async def _homes(count: int, named: bool) -> AsyncIterator[_Homes]:
    with tempfile.TemporaryDirectory(prefix="thermal-flex-") as folder:
        _certify(certificate := Path(folder, "homes.pem"))
        async with rig.helper(f"{__package__}.sink", Path(folder), certificate) as sink:
            at = json.loads(sink.log.read_text().splitlines()[0])
            plain = f"http://127.0.0.1:{at['http']}"
            urls = [
                f"https://home{n}.{DOMAIN}:{at['https']}/{n}" if named else f"{plain}/{n}"
                for n in range(count)
            ]
            async with aiohttp.ClientSession(plain, raise_for_status=True) as control:
                with patch.dict(os.environ, SSL_CERT_FILE=str(certificate)):
                    yield _Homes(urls, named, at["names"], certificate, control)


async def _bare(homes: _Homes, message: bytes, at_once: int) -> float:
    """Time the least that a sender could do: no guard, timeout, retry or record."""
    await homes.begin_round()
    resolver = aiohttp.AsyncResolver(
        nameservers=[homes.name_server], socket_receive_buffer_size=LOOKUP_BUFFER_BYTES
    )
    tls = ssl.create_default_context(cafile=homes.certificate)
    connector = aiohttp.TCPConnector(limit=0, resolver=resolver, ssl=tls, force_close=homes.named)
    async with aiohttp.ClientSession(
        connector=connector, cookie_jar=aiohttp.DummyCookieJar(), timeout=aiohttp.ClientTimeout()
    ) as session:

        async def post(url: str) -> None:
            async with session.post(url, data=message) as response:
                await response.read()

        began = time.perf_counter()
        await rig.each(homes.urls, post, at_once)
        took_s = time.perf_counter() - began
    await resolver.close()
    return took_s


async def _dispatch(hub: rig.HubProcess, homes: _Homes, hanging: Sequence[int] = ()) -> float:
    """Time from sending the request until each healthy home's acknowledgement is stored."""
    await homes.begin_round(hanging)
    began = time.perf_counter()
    event_id = await hub.request()
    try:
        await asyncio.wait_for(homes.control.get("/round"), 120)
    except TimeoutError:
        raise HarnessError(f"not every home was called: {await hub.delivery(event_id)}") from None
    await hub.acknowledged(event_id, len(homes.urls) - len(hanging))
    took_s = time.perf_counter() - began
    await homes.begin_round()
    await hub.acknowledged(event_id, len(homes.urls))
    return took_s


async def measure(
    new_database: rig.NewDatabase, verdicts: Verdicts, count: int, *, named: bool, rounds: int
) -> None:
    """Call homes at one address, or, if `named`, each under a name of its own and over TLS."""
    hanging = random.Random(1).sample(range(count), count // 10)
    async with (
        _homes(count, named) as homes,
        rig.running(
            new_database,
            population.fleet(count),
            *("--heartbeat-s", "3600", "--name-servers", homes.name_server),
            webhook=homes.urls.__getitem__,
        ) as running,
    ):
        (hub,) = running.hubs
        hub_s, hanging_s, cpu_s = [], [], []
        bare_cpu_s = []
        bare: dict[int, list[float]] = {at_once: [] for at_once in BARE_AT_ONCE}
        for _ in range(rounds):
            before_s = hub.cpu_s
            hub_s.append(await _dispatch(hub, homes))
            cpu_s.append(hub.cpu_s - before_s)
            message = (await running.db.rows(select(events.c.message)))[-1]["message"].encode()
            for at_once, times in bare.items():
                before_s = time.process_time()
                times.append(await _bare(homes, message, at_once))
                bare_cpu_s.append(time.process_time() - before_s)
            hanging_s.append(await _dispatch(hub, homes, hanging))
            await asyncio.sleep(2)  # The hub lets its idle connections go.
        bare_s = min(map(median, bare.values()))
        verdicts.note(
            f"{count:,} homes, medians of {rounds}: hub {median(hub_s):.2f} s "
            f"({min(hub_s):.2f} to {max(hub_s):.2f}; {median(cpu_s):.2f} s of processor), "
            f"bare loop {bare_s:.2f} s ({median(bare_cpu_s):.2f} s of processor), "
            f"with a tenth hanging {median(hanging_s):.2f} s"
        )
        verdicts.at_least("rate against the bare loop", 100 * bare_s / median(hub_s), 70, "%")
        verdicts.at_most("time with a tenth hanging", median(hanging_s) / median(hub_s), 1.5, "×")
        verdicts.at_most("peak memory", hub.peak_mb, 500, " MB")

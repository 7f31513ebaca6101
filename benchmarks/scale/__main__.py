"""Hold real hub processes to their targets for speed, memory and durability, on loopback.

It needs Linux, and PostgreSQL's server programs unless `--database sqlite` is given. It exits
with 1 if a target is missed.
"""

import argparse
import asyncio
import gc
import os
import platform
import random
import resource
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from support.postgres import Cluster, find_programs
from support.scale import crashes, rig
from support.scale.verdicts import Verdicts

from . import aftermath, quotes, selling, streams, webhooks

PARTS = ("webhooks", "names", "streams", "quotes", "aftermath", "crashes", "selling")
DATABASES = ("sqlite", "postgresql")


@contextmanager
def _server(database: str) -> Iterator[rig.NewDatabase]:
    if database == "sqlite":
        yield rig.sqlite
        return
    programs = find_programs()
    assert programs
    cluster = Cluster(programs)
    try:
        cluster.start(fsync=True)
        yield lambda folder: cluster.new_database()
    finally:
        cluster.remove()


async def _measure(
    part: str, new: rig.NewDatabase, verdicts: Verdicts, size: float, seed: int
) -> None:
    homes, hubs = round(10_000 * size), 1 if new is rig.sqlite else 2
    match part:
        case "webhooks":
            await webhooks.measure(new, verdicts, homes, named=False, rounds=5)
        case "names":
            await webhooks.measure(new, verdicts, homes // 5, named=True, rounds=1)
        case "streams":
            await streams.measure(new, verdicts, homes)
        case "quotes":
            await quotes.measure(new, verdicts, 10 * homes, quotes=1000)
        case "aftermath":
            await aftermath.measure(new, verdicts, homes)
        case "crashes":
            await crashes.measure(new, verdicts, hubs=hubs, kills=20, homes=homes // 10, seed=seed)
        case "selling":
            await selling.measure(new, verdicts, hubs=hubs, homes=homes)


def main() -> int:
    """Run the parts that were asked for."""
    parser = argparse.ArgumentParser("script/benchmark scale", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; or all")
    parser.add_argument("--database", choices=DATABASES, help="only this one")
    parser.add_argument("--size", type=float, default=1.0, help="multiplies the numbers of homes")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6), help="for the kills")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}: choose from {', '.join(PARTS)}")
    if not 0.1 <= given.size <= 10:
        parser.error("--size must be from 0.1 to 10")
    if given.database != "sqlite" and not find_programs():
        parser.error("PostgreSQL's server is not installed: install it, or give --database sqlite")
    _, files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (files, files))
    if "streams" in (given.parts or PARTS) and files < 10_000 * given.size + 100:
        parser.error(f"only {files} files may be open: raise the limit, or lower --size")
    # So that the bare loop is not held back by the collector.
    gc.set_threshold(50_000)

    # So that PostgreSQL is stopped and the files are removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    load = os.getloadavg()[0]
    print(f"{os.cpu_count()} cores, load {load:.1f}, Python {platform.python_version()}")
    verdicts = Verdicts()
    for database in [given.database] if given.database else DATABASES:
        with _server(database) as new_database:
            for part in given.parts or PARTS:
                verdicts.begin(f"{part} on {database}")
                asyncio.run(_measure(part, new_database, verdicts, given.size, given.seed))
    scaled = "" if given.size == 1 else f" at {given.size:g} of the full size"
    print(f"\n{verdicts.held} targets held and {len(verdicts.missed)} missed{scaled}")
    print(*verdicts.missed, sep="\n", end="\n" if verdicts.missed else "")
    return bool(verdicts.missed)


if __name__ == "__main__":
    sys.exit(main())

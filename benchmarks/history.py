"""A real Home Assistant learns from days of 1-second samples, and then idles."""

import asyncio
import os
import random
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import click
import psutil

from support.harness import Appliance, HomeAssistant, Hub, Owner

FRIDGE = Appliance("Fridge", "plug", on_s=1200, off_s=2400, power_w=120)
METER = "sensor.fridge_power"
STALL_TARGET_S = 0.1
_RUNNING_FOR_S = 200
_QUIET_S = 10


def _reading(running: bool, noise: random.Random) -> str:
    return f"{noise.gauss(FRIDGE.power_w, 2) if running else noise.uniform(0.2, 1.2):.2f}"


def _samples(first: float, last: float, since: float) -> Iterator[tuple[str, float]]:
    noise = random.Random(0)
    for second in range(1, int(last - first)):
        at = first + second
        yield _reading((at - since) % (FRIDGE.on_s + FRIDGE.off_s) < FRIDGE.on_s, noise), at


async def _fill_recorder(hass: HomeAssistant, days: float) -> int:
    """Write the rows straight into the database, which is many times faster than recording them."""
    now = time.time()
    first, since = now - days * 86400, now - _RUNNING_FOR_S
    await FRIDGE.install(hass, running=True, since=since, history=[(first, 0.0, None)])
    await hass.stop()
    with closing(sqlite3.connect(hass.folder / "home-assistant_v2.db")) as database, database:
        ids = database.execute(
            "SELECT metadata_id, attributes_id FROM states JOIN states_meta USING (metadata_id) "
            "WHERE states_meta.entity_id = ? ORDER BY last_updated_ts",
            (METER,),
        ).fetchone()
        rows = database.executemany(
            "INSERT INTO states (state, last_updated_ts, metadata_id, attributes_id, origin_idx) "
            "VALUES (?, ?, ?, ?, 0)",
            (sample + ids for sample in _samples(first, now, since)),
        ).rowcount
    await hass.start()
    return rows


async def _measure(hass: HomeAssistant) -> dict[str, Any]:
    answer = await hass.call("POST", "/api/services/simulated_home/measure?return_response", {})
    return dict(answer["service_response"])


async def _learn(owner: Owner, rows: int) -> float:
    hass, process = owner.hass, psutil.Process(owner.hass.process.pid)
    await _measure(hass)
    await asyncio.sleep(_QUIET_S)
    before = await _measure(hass)
    began, memory = time.monotonic(), [process.memory_info().rss]
    adding = asyncio.create_task(owner.add(FRIDGE, advanced={}))
    while not adding.done():
        await asyncio.sleep(0.1)
        memory.append(process.memory_info().rss)
    profile, took_s = adding.result(), time.monotonic() - began
    during = await _measure(hass)
    click.echo(
        f"{rows:,} samples: run {profile['on_s']:.0f} s and rest {profile['off_s']:.0f} s "
        f"learned in {took_s:.1f} s\n"
        f"  longest stall {_stall(during)}; in the {_QUIET_S} s before, {_stall(before)}\n"
        f"  memory {memory[0] / 1e6:.0f} MB before; the most by each quarter: "
        + ", ".join(f"{max(memory[: len(memory) * n // 4 + 1]) / 1e6:.0f}" for n in range(1, 5))
    )
    return float(during["longest_stall_s"])


def _stall(figures: dict[str, Any]) -> str:
    stall_ms, busy_ms = (1000 * figures[key] for key in ("longest_stall_s", "longest_busy_s"))
    return f"{stall_ms:.0f} ms ({busy_ms:.0f} ms counting only its own CPU time)"


async def _idle(hass: HomeAssistant, seconds: int, running: bool) -> None:
    entities = await hass.ask("config/entity_registry/list")
    ours = {entity["entity_id"] for entity in entities if entity["platform"] == "thermal_flex"}
    attributes, noise = (await hass.state(METER))["attributes"], random.Random(1)
    await _measure(hass)
    for _ in range(seconds):
        reading = {"state": _reading(running, noise), "attributes": attributes}
        await hass.call("POST", f"/api/states/{METER}", reading)
        await asyncio.sleep(1)
    writes = {k: count for k, count in (await _measure(hass))["writes"].items() if k in ours}
    click.echo(
        f"{'Running' if running else 'Resting'} for {seconds} s with a reading each second: "
        f"{sum(writes.values())} state writes by {len(ours)} entities {writes or ''}"
    )


async def _run(folder: Path, days: float, idle_s: int) -> float:
    async with Hub(folder / "hub") as hub, HomeAssistant(folder / "hass") as hass:
        rows = await _fill_recorder(hass, days)
        owner = Owner(hass, hub)
        await owner.join()
        stall_s = await _learn(owner, rows)
        if idle_s:
            await _idle(hass, idle_s, running=True)
            await FRIDGE.cue(hass, time.time())
            await _idle(hass, idle_s, running=False)
    return stall_s


@click.command(help=__doc__)
@click.option("--days", type=float, multiple=True, default=(1, 10), show_default=True)
@click.option("--idle-s", default=300, type=click.IntRange(0, 600), show_default=True)
def main(days: tuple[float, ...], idle_s: int) -> None:
    """Run once for each length of history, and idle after the last."""
    click.echo(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}")
    stalls_s = []
    for index, length in enumerate(days, 1):
        with tempfile.TemporaryDirectory() as folder:
            stalls_s.append(asyncio.run(_run(Path(folder), length, idle_s * (index == len(days)))))
    if max(stalls_s) > STALL_TARGET_S:
        raise click.ClickException(
            f"the event loop stalled for over {1000 * STALL_TARGET_S:.0f} ms"
        )


if __name__ == "__main__":
    main()

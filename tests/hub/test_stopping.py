"""A hub that stops leaves nothing behind."""

import asyncio
import threading

import pytest

from support.hub import hub_threads_left
from thermal_flex_hub.services.jobs import Jobs
from thermal_flex_hub.store import Database


@pytest.mark.parametrize("turns", range(1, 40, 3))
async def test_stopping_never_cuts_a_job_off_inside_sqlite(tmp_path, turns):
    before, done = set(threading.enumerate()), []
    db = Database(f"sqlite:///{tmp_path / 'hub.db'}")
    jobs, begun = Jobs(db), asyncio.Event()

    async def work():
        begun.set()
        async with db.write() as connection:
            await connection.exec_driver_sql("CREATE TABLE things (id)")
        done.append(True)

    jobs.add("work", work, every_s=60)
    jobs.start()
    await begun.wait()
    for _ in range(turns):
        await asyncio.sleep(0)
    await jobs.stop()
    await db.close()

    assert done
    assert not hub_threads_left(before)

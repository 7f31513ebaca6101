"""Fixtures for tests that need a hub. They import it on use, so pure tests pay nothing."""

import os
from contextlib import AsyncExitStack
from importlib.util import find_spec

import pytest


@pytest.fixture(scope="session")
def postgres():
    from support.postgres import Cluster, find_programs

    without = pytest.fail if os.environ.get("CI") else pytest.skip
    if not (programs := find_programs()):
        without("PostgreSQL's server is not installed")
    if not find_spec("asyncpg"):
        without("the extra thermal-flex[postgresql] is not installed")
    cluster = Cluster(programs)
    try:
        cluster.start()
        yield cluster
    finally:
        cluster.remove()


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """The URL of an empty database: the test runs once on each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'hub.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
async def start_hub(tmp_path):
    """Start hubs with any settings, on SQLite unless `database` is one of them."""
    from support.hub import running_hub
    from tests.hub.contract import check_answer

    async with AsyncExitStack() as stack:
        yield lambda **settings: stack.enter_async_context(
            running_hub(tmp_path, check=check_answer, **settings)
        )


@pytest.fixture
async def hub(start_hub, database):
    """A hub on each kind of database."""
    return await start_hub(database=database)


@pytest.fixture
async def sqlite_hub(start_hub):
    """A hub for tests that do not depend on the database."""
    return await start_hub()


@pytest.fixture
async def two_hubs(start_hub, postgres):
    database = postgres.new_database()
    return await start_hub(database=database), await start_hub(database=database)


@pytest.fixture
async def webhooks():
    from support.hub import webhook_server

    async with webhook_server() as server:
        yield server

import pytest

from tests.hub.dashboard.helpers import Clock, Operator
from thermal_flex_hub.web.dashboard.pages import fleet


@pytest.fixture(autouse=True)
def one_planned_point(monkeypatch):
    """Each point of the planned curve is a linear programme, and one shows that it comes."""
    monkeypatch.setattr(fleet, "PLANNED_S", [300.0])


@pytest.fixture
async def operator(sqlite_hub):
    return await Operator(sqlite_hub).log_in()


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)

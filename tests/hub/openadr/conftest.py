import pytest

from tests.hub.openadr.vtn3 import SECRET, running_vtn3
from thermal_flex_hub.services.openadr import booking
from thermal_flex_hub.services.openadr.config import SECRET_VARIABLE


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(booking, "RETRY_S", 0.05)


@pytest.fixture
async def vtn(monkeypatch):
    monkeypatch.setenv(SECRET_VARIABLE, SECRET)
    async with running_vtn3() as vtn:
        yield vtn
    assert vtn.violations == []


@pytest.fixture
def settings3(vtn):
    return {
        "openadr3_url": vtn.url,
        "openadr3_client_id": "ven",
        "openadr_poll_s": 0.05,
        "lead_s": 0.2,
    }


@pytest.fixture
async def ven(settings3, start_hub):
    """A hub that follows the 3.1 VTN, with 200 fridges that draw 6.7 kW."""
    hub = await start_hub(**settings3)
    hub.homes = await hub.populate(200)
    return hub

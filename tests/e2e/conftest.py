from contextlib import AsyncExitStack

import psutil
import pytest

from support.harness import HomeAssistant, Hub, Owner


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "e2e":
            item.add_marker(pytest.mark.timeout(600))


@pytest.fixture
async def start_home(tmp_path):
    """Start a hub and a Home Assistant. Afterwards, hold every test to a clean log and loopback."""
    started = []
    async with AsyncExitStack() as stack:

        async def start(release, transport="stream", *, join=True, prepare=None):
            hub = Hub(tmp_path / "hub")
            hass = HomeAssistant(tmp_path / "hass", release, public=transport == "webhook")
            if prepare is not None:
                prepare(hass, hub)
            await stack.enter_async_context(hub)
            started.append(await stack.enter_async_context(hass))
            print(f"The logs are in {tmp_path}")
            owner = Owner(hass, hub)
            if join:
                await owner.join()
                await owner.wait_for("sensor.thermal_flex_connection", transport)
            return owner

        yield start
        addresses = {address for hass in started for address in tcp_addresses(hass)}
    assert addresses <= {"127.0.0.1"}
    for hass in started:
        assert hass.complaints() == []
        assert "Traceback" not in (tmp_path / "hub/output.log").read_text()


def tcp_addresses(hass):
    if not hass.process.running:
        return []
    sockets = psutil.Process(hass.process.pid).net_connections("tcp")
    return [end.ip for socket in sockets for end in (socket.laddr, socket.raddr) if end]

from types import SimpleNamespace

import pytest
from homeassistant.util import dt as dt_util

from tests.integration.rig import Rig

pytest.register_assert_rewrite("tests.integration.vendors.checks")


@pytest.fixture(autouse=True)
def entities_write_their_own_state(monkeypatch):
    """The rig writes a device's state at every step. A vendor's entity does so when it has news."""
    report = Rig.report

    def sensors_only(rig):
        device = rig.device
        if not hasattr(device, "cloud"):
            return report(rig)
        device.cloud.tick()
        rig.device = SimpleNamespace(hass=None, plant=device.plant)
        try:
            return report(rig)
        finally:
            rig.device = device

    monkeypatch.setattr(Rig, "report", sensors_only)
    # Home Assistant's throttle has a clock of its own.
    monkeypatch.setattr("homeassistant.util.utcnow", lambda: dt_util.utcnow())

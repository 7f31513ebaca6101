"""A caller that goes away is no failure of the hub's."""

import asyncio

from yarl import URL

from support.hub import eventually

UPGRADE = (
    "GET /api/v1/home/stream HTTP/1.1\r\nHost: hub\r\nAuthorization: Bearer {token}\r\n"
    "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
    "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)


async def test_a_home_that_leaves_while_its_stream_opens_logs_no_error(sqlite_hub, caplog):
    hub, url = sqlite_hub, URL(sqlite_hub.url)
    home = await hub.enrol([])
    _, writer = await asyncio.open_connection(url.host, url.port)
    writer.write(UPGRADE.format(token=home.token).encode())
    writer.close()
    await writer.wait_closed()

    def statuses():
        (calls,) = hub.service.metrics.calls.collect()
        return {
            s.labels["status"] for s in calls.samples if "/api/v1/home/stream" in s.labels.values()
        }

    assert "500" not in await eventually(statuses)
    assert [record for record in caplog.records if record.levelname == "ERROR"] == []

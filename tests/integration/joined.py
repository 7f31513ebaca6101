"""Steps that tests against a real hub share."""

from support.hub import eventually


async def submit(hass, url, invite_code):
    flows = hass.config_entries.flow
    result = await flows.async_init("thermal_flex", context={"source": "user"})
    return await flows.async_configure(result["flow_id"], {"url": url, "invite_code": invite_code})


async def join(hass, hub, transport="stream"):
    result = await submit(hass, hub.url, await hub.invite())
    await connection(hass, transport)
    return result["result"]


async def connection(hass, transport):
    await eventually(lambda: hass.states.is_state("sensor.thermal_flex_connection", transport))

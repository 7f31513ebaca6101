"""A fleet that is too small to promise anything."""


async def test_it_can_still_be_asked_for_whatever_it_has(sqlite_hub):
    await sqlite_hub.populate(1)
    event = await sqlite_hub.ok("POST", "/requests", {"duration_s": 600, "scheme": "indivred"})
    (entry,) = (await sqlite_hub.ok("GET", "/audit?limit=1"))["entries"]
    assert (entry["action"], entry["details"]["watts"]) == ("request.accepted", 0)
    assert entry["details"]["start"] == event["start"]

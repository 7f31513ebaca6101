"""Waiting for OpenADR events, and real controllers that take the hub's broadcasts."""

import time

from support.hub import eventually
from tests.core.controller.world import START, World, make_model
from thermal_flex_hub.core.controller import Command, ControllerSettings
from thermal_flex_hub.core.schemes import Orders


def in_s(seconds):
    return float(int(time.time()) + seconds)


async def shown(hub, state, event_id="e1", when=lambda event: True):
    """Wait until the operator's route shows an event in a state."""
    last = []

    async def look():
        last[:] = (await hub.ok("GET", "/openadr?limit=1000"))["events"]
        wanted = (e for e in last if (e["event_id"], e["state"]) == (event_id, state) and when(e))
        return next(wanted, None)

    try:
        return await eventually(look)
    except TimeoutError:
        raise AssertionError(f"{event_id} is not {state}: {last}") from None


async def link(hub, state):
    async def look():
        [connection] = (await hub.ok("GET", "/openadr"))["connections"]
        return connection["state"] == state and connection

    return await eventually(look)


async def standing(hub, count=None):
    """Return the requests that are not cancelled, by start, once there are so many."""

    async def look():
        found = (await hub.ok("GET", "/requests"))["requests"]
        found = sorted((r for r in found if r["state"] != "cancelled"), key=lambda r: r["start"])
        return count in (None, len(found)) and (found,)

    return (await eventually(look))[0]


async def polled(vtn, times=2):
    """Wait until so many whole polls have followed this moment."""
    goal = vtn.polls + times + 1
    await eventually(lambda: vtn.polls >= goal)


async def audited(hub, prefix="openadr."):
    entries = (await hub.ok("GET", "/audit?limit=1000"))["entries"]
    return [e["action"] for e in reversed(entries) if e["action"].startswith(prefix)]


class Street:
    """Fridges spread round their cycle, each under a real controller, in time of their own."""

    def __init__(self, count=48):
        self.worlds = [
            World(ControllerSettings(has_thermometer=False), make_model()) for _ in range(count)
        ]
        for place, world in enumerate(self.worlds):
            world.run(3600 + 3600 * (place + 0.5) / count)
        self.profiles = [
            world.controller.profile(f"street-{place}") for place, world in enumerate(self.worlds)
        ]

    def follow(self, broadcast, for_s):
        """Take a broadcast as if it began a second from now, and live until into it."""
        orders = Orders(broadcast)
        for world, profile in zip(self.worlds, self.profiles, strict=True):
            if order := orders.order_for(profile, broadcast.start - world.now - 1):
                world.controller.schedule(order)
            world.run(1 + for_s)

    def cancel(self, broadcast):
        """Take a cancellation, and return the longest wait for a release."""
        assert broadcast.cancelled
        longest_s = 0.0
        for world in self.worlds:
            world.controller.cancel(broadcast.id, world.now)
            at, before = world.now - START, len(world.commands)
            world.run(600)
            for when, command in world.commands[before:]:
                assert command is Command.RELEASE
                longest_s = max(longest_s, when - at)
        return longest_s

    @property
    def paused(self):
        return sum(world.applied is Command.PAUSE for world in self.worlds)


async def dispatch_and_cancel(hub, webhooks, send, cancel):
    """An event pauses real controllers, and its cancellation releases them."""
    street = Street()
    home = await hub.enrol(street.profiles)
    await webhooks.register(home)
    start = in_s(600)
    send(start, -400)
    [broadcast] = await eventually(lambda: home.received)
    assert (broadcast.start, broadcast.duration_s) == (start, 600)
    street.follow(broadcast, 330)
    assert street.paused * 100 >= 400
    await cancel()
    await eventually(lambda: len(home.received) == 2)
    shortest_rest_s = street.worlds[0].controller.protections.min_rest_s
    assert street.cancel(home.received[1]) <= shortest_rest_s
    assert street.paused == 0

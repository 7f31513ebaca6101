"""Events with a setpoint path: pre-heating, a hold and a recovery."""

from dataclasses import replace

from custom_components.thermal_flex.core.messages import Scheme
from custom_components.thermal_flex.core.model import Pattern
from custom_components.thermal_flex.core.plan import WHOLE, PathChoice, Plan

HOUR = 3600
LEAD_S = 2 * HOUR
RECOVERY_S = 3 * HOUR
ROOM = {"drift_k": 2.0, "max_pause_s": 4.0 * HOUR}
TANK = {"drift_k": 5.0, "max_pause_s": 4.0 * HOUR, "allow_hotter": True}
STAGES = ["preheating", "preheat_ended", "paused", "recovering", "released"]
# Whatever its lot, an appliance takes each step somewhere on one of these slopes.
PREHEAT = ((-LEAD_S, 0.0), (-1.5 * HOUR, -1.0), (-0.5 * HOUR, -1.0), (-300, 0.0))


def hold_and_recovery(duration_s):
    return ((0, 0.0), (0.5 * HOUR, 1.0), (duration_s + 600, 1.0), (duration_s + RECOVERY_S, 0.0))


async def announce(world, notice_s=LEAD_S + 60, duration_s=2.0 * HOUR, preheats=True, **fields):
    row = (PathChoice(WHOLE, PREHEAT * preheats + hold_and_recovery(duration_s)),)
    event = world.broadcast(
        notice_s,
        scheme=Scheme.PLANNED,
        parameters=Plan(paths=dict.fromkeys(Pattern, row)).to_wire(),
        duration_s=duration_s,
        recovery_s=float(RECOVERY_S),
        **fields,
    )
    event = replace(event, lead_s=float(LEAD_S * preheats))
    assert (await world.deliver(event))["status"] == "accepted"
    return event


async def run_to(world, time):
    """Let time pass until a moment on the hub's clock."""
    await world.run(time - world.home.schedule.now())


async def preheating(world, kind="drawn_tank", choices=None, **traits):
    """Add an appliance, and run until it has taken all the steps of its pre-heating."""
    chosen = (TANK if kind == "drawn_tank" else ROOM) | (choices or {})
    rig = await world.add(kind, choices=chosen, **traits)
    world.event = await announce(world)
    await run_to(world, world.event.start - HOUR)
    assert rig.status == "preheating"
    return rig


async def holding(world, kind="drawn_tank", choices=None, **traits):
    """Add an appliance, and run until it has taken the first step of an event without notice."""
    chosen = (TANK if kind == "drawn_tank" else ROOM) | (choices or {})
    rig = await world.add(kind, choices=chosen, **traits)
    world.event = await announce(world, 30, preheats=False)
    await world.run(HOUR, until=lambda: rig.device.is_held)
    return rig


def appliance_events(world):
    types = (each for each in world.types if each.startswith("appliance"))
    return [each.removeprefix("appliance_") for each in types]

"""What the demo prints."""

import shlex
import sys
from datetime import datetime
from os.path import relpath
from pathlib import Path
from typing import Any

import click

from support.harness import Appliance, Change, HomeAssistant, Hub
from thermal_flex_hub.simulator import Outcome


def step(title: str) -> None:
    """Begin a part of the story."""
    click.secho(f"\n{title}", bold=True)


def say(text: str) -> None:
    """Add a line to it."""
    click.echo(f"  {text}")


def past(event: dict[str, Any], result: dict[str, Any], outcome: Outcome) -> None:
    """Sum up the event that the hub starts out with."""
    found = result["delivered"]
    say(
        f"Yesterday the hub sold {_kw(event['watts'])} for {event['duration_s'] / 60:.0f} min. "
        f"The simulated truth was {_kw(outcome.delivered_w)}."
    )
    say(
        f"From the homes' reports the hub finds {_kw(found['watts'])}, "
        f"with a 95% interval of {_kw(found['low_w'])} to {_kw(found['high_w'])}."
    )


def learned(appliance: Appliance, profile: dict[str, Any]) -> None:
    """Say what Home Assistant found in an appliance's history."""
    say(
        f"{appliance.name}: learned from the recorder that it runs {profile['on_s'] / 60:.0f} min "
        f"at {profile['power_w']:.0f} W and rests {profile['off_s'] / 60:.0f} min."
    )


def addresses(hub: Hub, hass: HomeAssistant) -> None:
    """Say where to look, and how to get in."""
    click.echo()
    say(f"Hub dashboard   {hub.dashboard_url}")
    say(f"Home Assistant  {hass.url}   user {hass.username}, password {hass.password}")


def accepted(event: dict[str, Any], delivery: dict[str, Any]) -> None:
    """Say what was sold, and who has heard."""
    say(
        f"The hub sells {_kw(event['watts'])} for {event['duration_s']:.0f} s from "
        f"{_clock(event['start'])}, with the scheme {event['scheme']}."
    )
    say(
        f"One signed message of {event['message_bytes']} bytes went out, and "
        f"{delivery['acknowledged']} of {delivery['homes']} homes have acknowledged it."
    )


def control(appliance: Appliance, now: Change) -> str:
    """Describe the plug or the thermostat."""
    if appliance.control == "plug":
        return f"plug {'on' if now.powered else 'off'}"
    return f"setpoint {now.high_c:g} °C, water at {now.celsius:.1f} °C"


def change(appliance: Appliance, start: float, now: Change, text: str) -> None:
    """Add a line to the timeline."""
    say(f"{_clock(now.at)}  {now.at - start:+4.0f} s  {appliance.name} {text}")


def delivered(event: dict[str, Any], outcome: Outcome) -> None:
    """Set the simulated truth beside the promise."""
    paused = sum(bool(run.holds) for run in outcome.appliances)
    past_limit = sum(run.past_limit for run in outcome.appliances)
    say(f"Promised   {_kw(event['watts'])} firm, {_kw(event['quote']['expected_w'])} expected")
    say(f"Delivered  {_kw(outcome.delivered_w)} by the neighbourhood")
    say(f"Paused     {paused} of {len(outcome.appliances)} appliances, {past_limit} past a limit")
    say(f"The homes report to the hub after the rebound, at {_clock(event['recovered'])}.")


def next_steps(hub: Hub) -> None:
    """Suggest a request of one's own."""
    command = shlex.quote(relpath(Path(sys.executable).with_name("thermal-flex")))
    click.echo()
    say(
        "The neighbours answer further requests, from the part of the fleet that is not recovering:"
    )
    say(f"  export THERMAL_FLEX_DATA_DIR={shlex.quote(str(hub.folder))}")
    say(f"  {command} request --watts 1000 --duration 5m")
    say(f"  {command} requests")


def _kw(watts: float) -> str:
    return f"{watts / 1000:.1f} kW"


def _clock(moment: float) -> str:
    return f"{datetime.fromtimestamp(moment).astimezone():%H:%M:%S}"

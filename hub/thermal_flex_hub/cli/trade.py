"""The commands for the fleet, capacity, quotes, requests and cancellation."""

import secrets
from collections.abc import Callable
from typing import Any

import click

from thermal_flex_hub.formatting import duration, energy, power

from .arguments import parse_duration, parse_power, parse_time
from .forecast import show_forecast
from .remote import NoAnswerError, RefusedError, Remote, calls_hub, paged
from .show import facts, say, table, when

Answer = dict[str, Any]

_SCHEMES = ("indivred", "coordred", "planned")
_start = click.option(
    "--start",
    type=parse_time,
    metavar="TIME",
    help="18:00, or ISO 8601.  [default: as soon as possible]",
)
_direction = click.option(
    "--direction", type=click.Choice(["reduce", "increase"]), default="reduce", show_default=True
)
_pauses = click.option("--pauses", type=int, help="The most per appliance.  [default: 2]")
_rebound_cap = click.option(
    "--rebound-cap", type=float, help="A share of the baseline, as in 0.25.  [default: the hub's]"
)


def _request_options(command: Callable[..., Any]) -> Callable[..., Any]:
    options = (
        click.option(
            "--watts",
            type=parse_power,
            metavar="POWER",
            help="As in 5000 or 5kW.  [default: the most that can be promised]",
        ),
        click.option(
            "--duration",
            "duration_s",
            type=parse_duration,
            metavar="DURATION",
            required=True,
            help="As in 15m or 2h.",
        ),
        _start,
        _direction,
        click.option(
            "--scheme", type=click.Choice(["auto", *_SCHEMES]), default="auto", show_default=True
        ),
        _pauses,
        _rebound_cap,
        click.option(
            "--selection",
            type=click.Choice(["lot", "longest_first"]),
            help="How indivred delivers less than its maximum.  [default: lot]",
        ),
    )
    for option in reversed(options):
        command = option(command)
    return command


def _figures(quoted: Answer) -> dict[str, object]:
    # A hub of an earlier release sends none of these.
    lead_s, moved_wh, extra_wh = map(quoted.get, ("lead_s", "moved_wh", "extra_wh"))
    preheating = lead_s and f"{duration(lead_s)}, at most {power(quoted['preheat_peak_w'])} more"
    return {
        quoted[
            "direction"
        ].capitalize(): f"{power(quoted['watts'])} for {duration(quoted['duration_s'])}",
        "Start": when(quoted["start"]),
        "Scheme": quoted["scheme"],
        "Firm": power(quoted["firm_w"]),
        "Expected": power(quoted["expected_w"]),
        "Baseline": power(quoted["baseline_w"]),
        "Pre-heating": preheating or None,
        "Rebound peak": power(quoted["rebound_peak_w"]),
        "Rebound cap": _cap(quoted),
        "Recovery": duration(quoted["recovery_s"], rough=True),
        "Energy moved": None if moved_wh is None else energy(moved_wh),
        "Extra energy": None if extra_wh is None else energy(extra_wh),
    }


def _cap(answer: Answer) -> str | None:
    cap = answer.get("rebound_cap")
    return None if cap is None else f"{100 * cap:g}% of the baseline"


def _stage(event: Answer) -> object:
    return event.get("stage", event["state"])


def _show_alternatives(quoted: Answer) -> None:
    if quoted["watts"] > 0:
        say("On offer instead:")
        facts(_figures(quoted))
    if quoted["earliest_start"]:
        say(f"It could be met in full from {when(quoted['earliest_start'])}.")


@click.command()
@calls_hub
def fleet(hub: Remote) -> Answer:
    """Sum up the homes and their appliances."""
    answer = hub.call("GET", "fleet")
    homes = ", ".join(f"{count} {state}" for state, count in answer["homes"].items())
    facts({"Homes": homes, "Appliances": answer["appliances"], "Load": power(answer["baseline_w"])})
    rows = (
        (
            c["appliances"],
            c["pattern"],
            duration(c["on_s"], rough=True),
            duration(c["off_s"], rough=True),
            power(c["baseline_w"]),
        )
        for c in answer["classes"]
    )
    table(("Appliances", "Pattern", "Run", "Rest", "Load"), rows, "No appliance is on offer.")
    return answer


@click.command()
@click.option(
    "--duration",
    "durations",
    type=parse_duration,
    metavar="DURATION",
    multiple=True,
    help="Repeat it for more.",
)
@click.option("--scheme", "schemes", type=click.Choice(_SCHEMES), multiple=True, help="Likewise.")
@_start
@_direction
@_pauses
@_rebound_cap
@calls_hub
def capacity(
    hub: Remote, durations: tuple[float, ...], schemes: tuple[str, ...], **query: object
) -> Answer:
    """Show the firm watts that each scheme can deliver, beside the bound."""
    schemes = tuple(scheme for scheme in _SCHEMES if scheme in schemes or not schemes)
    query |= {"durations_s": ",".join(map(str, durations)) or None, "schemes": ",".join(schemes)}
    answer = hub.call("GET", "capacity", query=query)
    rows = (
        (duration(p["duration_s"]), *(power(p["firm_w"][s]) for s in schemes), power(p["bound_w"]))
        for p in answer["points"]
    )
    table(("Duration", *schemes, "Bound"), rows, "")
    if cap := _cap(answer):
        say(f"The rebound is capped at {cap}.")
    return answer


@click.command()
@_request_options
@calls_hub
def quote(hub: Remote, **fields: object) -> Answer:
    """Say what a request would get, without making it."""
    quoted = hub.call("POST", "quotes", body=fields)
    if quoted["feasible"]:
        facts(_figures(quoted))
        say("")
        show_forecast(quoted)
    else:
        say(quoted["message"])
        _show_alternatives(quoted)
    return quoted


@click.command()
@_request_options
@click.option("--idempotency-key", "key", help="With the same key, a repeat is not a new request.")
@calls_hub
def request(hub: Remote, key: str | None, **fields: object) -> Answer:
    """Ask a running hub for power. It exits with 1 if the hub refuses."""
    key = key or secrets.token_hex(8)
    try:
        event = hub.call("POST", "requests", body=fields, headers={"Idempotency-Key": key})
    except RefusedError as err:
        if "offer" in err.answer:
            _show_alternatives(err.answer["offer"])
        raise
    except NoAnswerError as err:
        raise NoAnswerError(f"{err}. To ask again safely, add --idempotency-key {key}") from None
    facts({"Accepted": event["id"]} | _figures(event["quote"]))
    return event


@click.command()
@click.argument("request_id", required=False)
@paged
@calls_hub
def requests(hub: Remote, request_id: str | None, **page: int) -> Answer:
    """List accepted requests, or show one with its acknowledgements."""
    if request_id:
        event = hub.call("GET", "requests", request_id)
        progress = event["delivery"]
        facts(
            {"State": _stage(event), "Requested by": event["requested_by"]}
            | _figures(event["quote"])
            | {"Acknowledged": f"{progress['acknowledged']} of {progress['homes']} homes"}
            | {f"Failing ({error})": homes for error, homes in progress["by_error"].items()}
        )
        return event
    answer = hub.call("GET", "requests", query=page)
    rows = (
        (
            *(event["id"], _stage(event), when(event["start"]), duration(event["duration_s"])),
            *(event["direction"], power(event["watts"]), event["scheme"]),
        )
        for event in answer["requests"]
    )
    headings = ("Id", "State", "Start", "Duration", "Direction", "Power", "Scheme")
    table(headings, rows, "No requests yet.")
    return answer


@click.command()
@click.argument("request_id")
@calls_hub
def cancel(hub: Remote, request_id: str) -> Answer:
    """Call a request off, and have its appliances released."""
    event = hub.call("DELETE", "requests", request_id)
    say("Cancelled. The homes are being told.")
    return event

"""`thermal-flex openadr`: the connections to VTNs, and their events."""

from typing import Any

import click

from thermal_flex_hub.formatting import power

from .remote import Remote, calls_hub, paged
from .show import facts, say, table, when

Answer = dict[str, Any]

# As in `VtnEventState`, whose import would make this command wait for the whole hub's.
_STATES = ("waiting", "accepted", "partly_accepted", "refused", "not_understood", "ignored")


@click.command()
@click.argument("event_id", metavar="[ID]", required=False)
@click.option("--state", type=click.Choice([*_STATES, "cancelled"]), help="List only these.")
@click.option("--source", is_flag=True, help="With an ID: print the event as the VTN sent it.")
@paged
@calls_hub
def openadr(hub: Remote, event_id: str | None, source: bool, **query: object) -> Answer:
    """List the OpenADR connections and events, or show one event with its segments and reports."""
    if event_id:
        event = hub.call("GET", "openadr", "events", event_id)
        if source:
            say("".join(c if c.isprintable() or c in "\n\t" else "?" for c in event["source"]))
        else:
            _show(event)
        return event
    if source:
        raise click.UsageError("--source needs an event's ID")
    answer = hub.call("GET", "openadr", query=query)
    links = (
        (c["protocol"], c["url"], c["state"], when(c["last_contact_at"]), c["error"] or "")
        for c in answer["connections"]
    )
    unset = "No VTN is set up: give `thermal-flex serve` --openadr3-url or --openadr2-url."
    table(("OpenADR", "VTN", "State", "Last contact", "Error"), links, unset)
    rows = (
        (e["id"], e["protocol"], e["event_id"], when(e["start"]), e["state"], e["message"] or "")
        for e in answer["events"]
    )
    say("")
    table(("Id", "OpenADR", "Event", "Start", "State", "Why"), rows, "No events.")
    return answer


def _show(event: Answer) -> None:
    facts(
        {
            f"OpenADR {event['protocol']} event": event["event_id"],
            "Name": event["name"],
            "Program": event["program"],
            "Priority": event["priority"],
            "Received": when(event["received_at"]),
            "Changed": when(event["changed_at"]),
            "State": event["state"],
            "Why": event["message"],
            "Answer": event["response"],
        }
    )
    parts = (
        (
            *(when(part["start"]), when(part["end"]), part["direction"], power(part["watts"])),
            *(part["state"], part["request_id"] or ""),
            "" if part["offer_w"] is None else power(part["offer_w"]),
            part["message"] or "",
        )
        for part in event["parts"]
    )
    say("")
    headings = ("Start", "End", "Direction", "Power", "State", "Request", "On offer", "Why")
    table(headings, parts, "It has no parts.")
    if event["reports"]:
        say("")
        reports = ((r["type"], r["state"], r["sent"], r["message"] or "") for r in event["reports"])
        table(("Report", "State", "Sent", "Why"), reports, "")

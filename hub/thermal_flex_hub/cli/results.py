"""`thermal-flex results`: an event's settlement."""

from typing import Any

import click

from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.formatting import duration, energy, power

from .remote import Remote, calls_hub, paged
from .show import facts, say, table, when

Answer = dict[str, Any]

_PAGE = 1000
_BASELINES = {
    "lot": "from appliances left alone by lot",
    "model": "from each appliance's own model",
    "mixed": "partly by lot, partly from the appliances' own models",
    "none": "as reported, since no appliance was held",
}


def _amount(figure: Answer) -> str:
    text = f"{power(figure['watts'])}, {energy(figure['energy_wh'])}"
    if "low_w" not in figure:
        return text
    return f"{text} (95%: {power(figure['low_w'])} to {power(figure['high_w'])})"


def _show_summary(result: Answer) -> None:
    status, delivered, coverage = result["status"], result["delivered"], result["coverage"]
    cancelled = ", until it was cancelled" if result["cancelled"] else ""
    lines: dict[str, object] = {
        "Result": status if status == "final" else f"{status}, final by {when(result['final_by'])}",
        "Event": f"{result['direction']} from {when(result['start'])} "
        f"for {duration(result['duration_s'])}{cancelled}",
        "Promised": _amount(result["promised"]),
    }
    if status == "pending":
        facts(lines)
        say("Homes report once the rebound is over.")
        return
    whole, rebound, baseline = result["whole_fleet"], result["rebound"], result["baseline"]
    differs = whole is not None and whole["watts"] != delivered["watts"]
    flags = ", ".join(f"{count} {flag}" for flag, count in result["flags"].items())
    facts(
        lines
        | {
            "Proven": _amount(delivered),
            "  metered": energy(delivered["metered_wh"]),
            "  estimated": energy(delivered["estimated_wh"]),
            "Shortfall": _amount(result["shortfall"]),
            "Rebound": f"{power(rebound['peak_w'])} at its peak, {energy(rebound['energy_wh'])}",
            "Baseline": f"{power(baseline['watts'])}, {_BASELINES[baseline['method']]}",
            "Coverage": f"{coverage['share']:.1%} of the drafted load; "
            f"{coverage['homes_reported']} of {coverage['homes']} homes reported",
            "Left out": flags or None,
            "Whole fleet": f"{_amount(whole)}, an estimate and not proof" if differs else None,
        }
    )


def _show_minutes(result: Answer) -> None:
    watts = ("promised_w", "forecast_w", "delivered_w", "baseline_w", "load_w")
    rows = (
        (when(minute["time"]), *(power(minute[w]) for w in watts), f"{minute['coverage']:.0%}")
        for minute in result["minutes"]
    )
    headings = ("Minute", "Promised", "Forecast", "Delivered", "Baseline", "Load", "Coverage")
    table(headings, rows, "The event was cancelled before it began.")
    say(f"The result is {result['status']}.")


def _show_shares(answer: Answer) -> None:
    rows = (
        (
            *(home["home_id"], home["label"], home["status"], home["held"]),
            *(energy(home["energy_wh"]), f"{home['share']:.2%}", " ".join(home["flags"])),
        )
        for home in answer["homes"]
    )
    table(("Home", "Label", "Status", "Held", "Energy", "Share", "Flags"), rows, "No shares.")
    total = f"{answer['count']} homes delivered {energy(answer['energy_wh'])}"
    say(f"{total}. The result is {answer['status']}.")


def _all_shares(hub: Remote, request_id: str) -> Answer:
    def page(offset: int) -> Answer:
        query = {"limit": _PAGE, "offset": offset}
        return hub.call("GET", "requests", request_id, "results", "homes", query=query)

    answer = page(0)
    for offset in range(_PAGE, answer["count"], _PAGE):
        more = page(offset)
        if (more["computed_at"], more["count"]) != (answer["computed_at"], answer["count"]):
            raise ThermalFlexError("the result changed while it was being read: try again")
        answer["homes"] += more["homes"]
    return answer


def _print_csv(hub: Remote, request_id: str, homes: bool, minutes: bool) -> Answer:
    # Imported here, so that the tables do not wait for NumPy and the database's libraries.
    from thermal_flex_hub.services.settlement import csv_export

    if homes:
        answer = _all_shares(hub, request_id)
        text = csv_export.shares_csv(answer, answer["homes"]) + csv_export.departed_csv(answer)
    else:
        answer = hub.call("GET", "requests", request_id, "results")
        text = csv_export.minutes_csv(answer) if minutes else csv_export.summary_csv(answer)
    click.echo(text.encode(), nl=False)
    return answer


@click.command()
@click.argument("request_id")
@click.option("--homes", is_flag=True, help="Show each home's share.")
@click.option("--minutes", is_flag=True, help="Show promised against delivered by the minute.")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, with every row.")
@paged
@calls_hub
def results(
    hub: Remote, request_id: str, homes: bool, minutes: bool, as_csv: bool, **page: int
) -> Answer:
    """Show what a request delivered."""
    if homes and minutes:
        raise click.UsageError("give --homes or --minutes, not both")
    if as_csv:
        if click.get_current_context().meta["quiet"]:
            raise click.UsageError("give --csv or --json, not both")
        return _print_csv(hub, request_id, homes, minutes)
    if homes:
        answer = hub.call("GET", "requests", request_id, "results", "homes", query=page)
        _show_shares(answer)
    else:
        answer = hub.call("GET", "requests", request_id, "results")
        (_show_minutes if minutes else _show_summary)(answer)
    return answer

"""The commands for invites, tokens, homes, keys and the audit trail."""

import time
from typing import Any

import click

from thermal_flex_hub.formatting import duration, power

from .arguments import parse_duration
from .remote import Remote, calls_hub, paged
from .show import facts, say, table, when

Answer = dict[str, Any]


@click.group()
def invites() -> None:
    """Make, list and revoke the codes with which homes join."""


@invites.command("create")
@click.option("--label", default="", help="What to call the homes that use it.")
@click.option("--uses", default=1, show_default=True, help="How many homes may use it.")
@click.option(
    "--valid",
    type=parse_duration,
    metavar="DURATION",
    default="7d",
    show_default=True,
    help="For how long.",
)
@calls_hub
def create_invite(hub: Remote, label: str, uses: int, valid: float) -> Answer:
    """Make an invite. Its code is shown this once."""
    made = hub.call("POST", "invites", body={"label": label, "uses": uses, "valid_s": valid})
    facts({"Code": made["code"], "Uses": uses, "Expires": when(made["expires_at"])})
    return made


def _invite_state(invite: Answer) -> str:
    if invite["revoked_at"]:
        return "revoked"
    if invite["used"] >= invite["uses"]:
        return "used up"
    return "expired" if invite["expires_at"] < time.time() else "open"


@invites.command("list")
@paged
@calls_hub
def list_invites(hub: Remote, **page: int) -> Answer:
    """List invites, newest first."""
    answer = hub.call("GET", "invites", query=page)
    rows = (
        (i["id"], _invite_state(i), f"{i['used']}/{i['uses']}", when(i["expires_at"]), i["label"])
        for i in answer["invites"]
    )
    table(("Id", "State", "Used", "Expires", "Label"), rows, "No invites.")
    return answer


@invites.command("revoke")
@click.argument("invite_id")
@calls_hub
def revoke_invite(hub: Remote, invite_id: str) -> Answer:
    """Stop an invite. Homes that have used it stay."""
    hub.call("DELETE", "invites", invite_id)
    say("Revoked.")
    return {"revoked": invite_id}


@click.group()
def tokens() -> None:
    """Make, list and revoke tokens for operators, the grid and monitoring."""


@tokens.command("create")
@click.option("--role", type=click.Choice(["operator", "grid", "monitor"]), required=True)
@click.option("--name", help="Its holder, as the audit trail will say.  [default: the role]")
@calls_hub
def create_token(hub: Remote, role: str, name: str | None) -> Answer:
    """Make a token. It is shown this once."""
    made = hub.call("POST", "tokens", body={"role": role, "name": name or role})
    facts({"Token": made["token"], "Role": role, "Id": made["id"]})
    return made


@tokens.command("list")
@paged
@calls_hub
def list_tokens(hub: Remote, **page: int) -> Answer:
    """List tokens, newest first."""
    answer = hub.call("GET", "tokens", query=page)
    rows = (
        (t["id"], t["role"], t["name"], when(t["created_at"]), when(t["revoked_at"]))
        for t in answer["tokens"]
    )
    table(("Id", "Role", "Name", "Created", "Revoked"), rows, "No tokens.")
    return answer


@tokens.command("revoke")
@click.argument("token_id")
@calls_hub
def revoke_token(hub: Remote, token_id: str) -> Answer:
    """Stop a token at once."""
    hub.call("DELETE", "tokens", token_id)
    say("Revoked.")
    return {"revoked": token_id}


@click.group()
def homes() -> None:
    """List, show and revoke homes."""


@homes.command("list")
@click.option("--state", type=click.Choice(["present", "absent", "revoked"]))
@paged
@calls_hub
def list_homes(hub: Remote, **query: object) -> Answer:
    """List homes, newest first."""
    answer = hub.call("GET", "homes", query=query)
    rows = (
        (h["id"], h["state"], h["appliances"], when(h["last_seen"]), h["label"])
        for h in answer["homes"]
    )
    empty = "No homes. Invite one with `thermal-flex invites create`."
    table(("Id", "State", "Appliances", "Last seen", "Label"), rows, empty)
    return answer


@homes.command("show")
@click.argument("home_id")
@calls_hub
def show_home(hub: Remote, home_id: str) -> Answer:
    """Show a home and the appliances that it offers."""
    home = hub.call("GET", "homes", home_id)
    facts(
        {
            "Label": home["label"] or None,
            "State": home["state"],
            "Enrolled": when(home["enrolled_at"]),
            "Last seen": when(home["last_seen"]),
            "Webhook": "works" if home["webhook_ok"] else "none that works",
        }
    )
    rows = (
        (
            p["id"],
            p["kind"],
            duration(p["on_s"], rough=True),
            duration(p["off_s"], rough=True),
            power(p["power_w"]),
        )
        for p in home["profiles"]
    )
    table(("Appliance", "Kind", "Run", "Rest", "Power"), rows, "No appliances on offer.")
    return home


@homes.command("revoke")
@click.argument("home_id")
@click.option("--erase", is_flag=True, help="Also delete its profiles and reports, for good.")
@calls_hub
def revoke_home(hub: Remote, home_id: str, erase: bool) -> Answer:
    """Shut a home out."""
    hub.call("DELETE", "homes", home_id, query={"erase": str(erase).lower()})
    say("Erased." if erase else "Revoked.")
    return {"erased" if erase else "revoked": home_id}


@click.group()
def keys() -> None:
    """List and rotate the signing keys."""


@keys.command("list")
@calls_hub
def list_keys(hub: Remote) -> Answer:
    """List the public keys. The first is in force."""
    answer = hub.call("GET", "keys")
    rows = ((k["generation"], k["public_key"], when(k["created_at"])) for k in answer["keys"])
    table(("Generation", "Public key", "Created"), rows, "No keys.")
    return answer


@keys.command("rotate")
@calls_hub
def rotate_key(hub: Remote) -> Answer:
    """Replace the signing key. Homes follow by themselves."""
    key = hub.call("POST", "keys")
    say(f"The key is now {key['public_key']}. Take a new backup: older ones hold the old key.")
    return key


@click.command()
@click.option("--limit", default=100, show_default=True, help="The most entries to list.")
@click.option("--before", type=int, metavar="ID", help="List entries older than this one.")
@calls_hub
def audit(hub: Remote, **query: object) -> Answer:
    """Show who asked for what, newest first."""
    answer = hub.call("GET", "audit", query=query)
    rows = (
        (
            *(entry["id"], when(entry["time"]), entry["actor_name"]),
            *(entry["action"], entry["subject"]),
            " ".join(f"{k}={v}" for k, v in entry["details"].items() if v is not None),
        )
        for entry in answer["entries"]
    )
    table(("Id", "Time", "Who", "Action", "Subject", "Details"), rows, "Nothing yet.")
    return answer

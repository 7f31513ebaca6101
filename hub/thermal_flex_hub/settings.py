"""The hub's configuration. Each field is a flag of `serve` and an environment variable."""

import os
from dataclasses import dataclass, field, fields
from ipaddress import IPv4Network, IPv6Network, ip_address, ip_network
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from .errors import ThermalFlexError

Network = IPv4Network | IPv6Network

MISSED_HEARTBEATS = 3
# No fleet rebounds by this many baselines, so a larger figure is a percentage by mistake.
MAX_REBOUND_CAP = 10.0


def default_data_dir() -> Path:
    """Return where a hub keeps its files unless told otherwise."""
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share") / "thermal-flex"


def _setting(default: Any, text: str, bounds: tuple[float, float] | None = None) -> Any:
    return field(default=default, metadata={"help": text, "bounds": bounds})


@dataclass(frozen=True, slots=True, kw_only=True)
class HubSettings:
    """One hub's settings."""

    host: str = _setting("127.0.0.1", "The address to listen on.")
    port: int = _setting(8470, "The port to listen on; 0 takes any free one.", (0, 65535))
    data_dir: Path = field(
        default_factory=default_data_dir,
        metadata={"help": "Where to keep the SQLite database and the command line's token."},
    )
    database: str = field(
        default="",
        repr=False,
        metadata={"help": "A sqlite:/// or postgresql:// URL; hub.db in the data folder if unset."},
    )
    name: str = _setting("Thermal Flex hub", "The name that homeowners see.")
    heartbeat_s: float = _setting(120.0, "How often homes send a heartbeat.", (0.1, 3600))
    lead_s: float = _setting(30.0, "The least time from a request to its start.", (0.1, 3600))
    rebound_cap: float | None = _setting(
        None, "The rebound cap of requests that name none: a share of the baseline, as in 0.5."
    )
    allow_webhooks: tuple[str, ...] = _setting(
        (), "A private range that webhooks may be in, such as 192.168.0.0/16."
    )
    webhook_timeout_s: float = _setting(5.0, "How long a webhook has to answer.", (0.05, 60))
    webhook_sockets: int = _setting(4096, "The most webhook calls in flight.", (1, 100_000))
    name_servers: tuple[str, ...] = _setting(
        (), "An ADDRESS or ADDRESS:PORT at which to look up webhooks; the system's if unset."
    )
    trusted_proxies: tuple[str, ...] = _setting(
        ("127.0.0.1", "::1"), "A range of proxies whose X-Forwarded-For is believed."
    )
    rate_factor: float = _setting(1.0, "Multiplies every rate limit; 0 lifts them.", (0, 1e6))
    report_hours: float = _setting(
        72.0, "How long after the rebound a report still counts.", (0, 720)
    )
    retention_days: float = _setting(
        400.0, "How long events, reports and the audit trail are kept.", (1, 36_500)
    )
    openadr3_url: str = _setting("", "The base address of an OpenADR 3.1 VTN.")
    openadr3_client_id: str = _setting("", "The OAuth client id for that VTN.")
    openadr3_client_secret_file: str = _setting(
        "", "A file with the OAuth secret; or set THERMAL_FLEX_OPENADR3_CLIENT_SECRET."
    )
    openadr3_token_url: str = _setting("", "Where to get tokens, if not where the VTN says.")
    openadr3_scope: str = _setting("", "The OAuth scope to ask for.")
    openadr3_programs: tuple[str, ...] = _setting((), "The id of a program to follow; else all.")
    openadr2_url: str = _setting("", "A 2.0b VTN's address, ending in /OpenADR2/Simple/2.0b.")
    openadr2_ven_id: str = _setting("", "The VEN id, if that VTN has given one beforehand.")
    openadr2_cert_file: str = _setting("", "The VEN's certificate, in PEM.")
    openadr2_key_file: str = _setting("", "That certificate's unencrypted key, in PEM.")
    openadr2_sign: bool = _setting(True, "Whether to sign 2.0b messages with that certificate.")
    openadr2_vtn_fingerprint: str = _setting("", "Take only 2.0b messages that it has signed.")
    openadr_ven_name: str = _setting("thermal-flex", "The name by which VTNs know this VEN.")
    openadr_targets: tuple[str, ...] = _setting((), "A target or group that this VEN belongs to.")
    openadr_reduction: str = _setting("negative", "The sign of a reduction: negative or positive.")
    openadr_unit: str = _setting("", "The unit of values that come without one: W, kW or MW.")
    openadr_poll_s: float = _setting(10.0, "How often to poll a VTN.", (0.02, 3600))
    openadr_ahead_s: float = _setting(
        86_400.0, "How long before its start an interval is booked.", (60, 600_000)
    )
    openadr_open_ended_s: float = _setting(
        900.0, "For how long an event without an end is served; 0 refuses it.", (0, 21_600)
    )
    openadr_ca_file: str = _setting("", "The authorities that VTNs' certificates must be from.")
    openadr_allow_http: bool = _setting(False, "Whether a VTN elsewhere may be called without TLS.")

    def __post_init__(self) -> None:
        for setting in fields(self):
            bounds = setting.metadata.get("bounds")
            if bounds and not bounds[0] <= getattr(self, setting.name) <= bounds[1]:
                flag = setting.name.replace("_", "-")
                raise ThermalFlexError(f"--{flag} must be from {bounds[0]:g} to {bounds[1]:g}")
        if self.rebound_cap is not None and not 0 <= self.rebound_cap <= MAX_REBOUND_CAP:
            raise ThermalFlexError(
                f"--rebound-cap must be a share of the baseline from 0 to {MAX_REBOUND_CAP:g}: "
                "write 0.5 for 50%"
            )
        networks(self.allow_webhooks + self.trusted_proxies)
        servers(self.name_servers)

    @property
    def database_url(self) -> str:
        """The database in use."""
        return self.database or f"sqlite:///{self.data_dir.absolute() / 'hub.db'}"

    @property
    def absent_after_s(self) -> float:
        """The silence after which a home is left out of quotes."""
        # The half interval lets the last of the three arrive a little late.
        return (MISSED_HEARTBEATS + 0.5) * self.heartbeat_s


def _parts(texts: tuple[str, ...]) -> list[str]:
    return [part for text in texts for part in text.replace(",", " ").split()]


def servers(texts: tuple[str, ...]) -> list[str]:
    """Read name servers' addresses, each with its port."""
    found = []
    for part in _parts(texts):
        bare_v6 = part.count(":") > 1 and not part.startswith("[")
        try:
            url = urlsplit(f"//[{part}]" if bare_v6 else f"//{part}")
            host, port = ip_address(url.hostname or ""), url.port or 53
        except ValueError:
            raise ThermalFlexError(
                f"{part} is not a name server: write 192.168.1.1, 192.168.1.1:53 or [::1]:53"
            ) from None
        found.append(f"{host}:{port}" if host.version == 4 else f"[{host}]:{port}")
    return found


def networks(ranges: tuple[str, ...]) -> tuple[Network, ...]:
    """Read address ranges, several of which may share one text if commas part them."""
    try:
        return tuple(ip_network(part, strict=False) for part in _parts(ranges))
    except ValueError as err:
        raise ThermalFlexError(f"{err}: write a range such as 192.168.0.0/16") from err

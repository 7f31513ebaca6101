"""The OpenADR settings, checked before the hub starts."""

import os
import ssl
from enum import StrEnum
from importlib.util import find_spec
from ipaddress import ip_address
from pathlib import Path

from yarl import URL

from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.settings import HubSettings

SECRET_VARIABLE = "THERMAL_FLEX_OPENADR3_CLIENT_SECRET"
"""There is no flag for the secret, since anyone on the machine can read a process's flags."""

WATTS_PER_UNIT = {"W": 1.0, "KW": 1e3, "MW": 1e6}


class OpenAdrVersion(StrEnum):
    """A version of OpenADR."""

    V3 = "3.1"
    V2 = "2.0b"


def vtn_urls(settings: HubSettings) -> dict[OpenAdrVersion, str]:
    """Return the VTNs that are set up, or raise `ThermalFlexError` with what is wrong."""
    given = {OpenAdrVersion.V3: settings.openadr3_url, OpenAdrVersion.V2: settings.openadr2_url}
    for name in ("openadr3_url", "openadr3_token_url", "openadr2_url"):
        if (url := getattr(settings, name)) and (fault := url_fault(url, settings)):
            raise ThermalFlexError(f"--{name.replace('_', '-')} {fault}")
    if settings.openadr_reduction not in ("negative", "positive"):
        raise ThermalFlexError("--openadr-reduction must be negative or positive")
    if settings.openadr_unit.upper() not in ("", *WATTS_PER_UNIT):
        raise ThermalFlexError("--openadr-unit must be W, kW or MW")
    if not 1 <= len(settings.openadr_ven_name) <= 128:
        raise ThermalFlexError("--openadr-ven-name must have 1 to 128 characters")
    if settings.openadr3_url:
        if not settings.openadr3_client_id:
            raise ThermalFlexError("--openadr3-url needs --openadr3-client-id")
        client_secret(settings)
    if settings.openadr2_url and find_spec("openleadr") is None:
        raise ThermalFlexError(
            "--openadr2-url needs the package openleadr: install the hub with its extra, "
            "as in `pip install '.[openadr2]'` in a checkout"
        )
    return {protocol: url.rstrip("/") for protocol, url in given.items() if url}


def url_fault(text: str, settings: HubSettings) -> str | None:
    """Say why an address is unfit for credentials and dispatch orders, without repeating it."""
    try:
        url = URL(text)
    except ValueError:
        return "is not an address"
    if url.scheme not in ("http", "https") or not url.host:
        return "must begin with https://"
    if url.user or url.password:
        return "must not hold a user or a password"
    if url.scheme == "http" and not settings.openadr_allow_http and not _is_local(url.host):
        return "must begin with https://, unless you give --openadr-allow-http true"
    return None


def _is_local(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def client_secret(settings: HubSettings) -> str:
    """Read the OAuth secret afresh, so that its file can be replaced while the hub runs."""
    if file := settings.openadr3_client_secret_file:
        secret = read_file(file).decode(errors="replace").strip()
    else:
        secret = os.environ.get(SECRET_VARIABLE, "").strip()
    if not secret:
        raise ThermalFlexError(
            f"--openadr3-url needs a secret: set {SECRET_VARIABLE}, "
            "or give a file that holds it with --openadr3-client-secret-file"
        )
    return secret


def read_file(file: str) -> bytes:
    """Read a file of credentials. Its name is not repeated: it may be a misplaced secret."""
    try:
        return Path(file).read_bytes()
    except OSError as err:
        raise ThermalFlexError(f"cannot read an OpenADR credential file: {err.strerror}") from None


def tls_context(settings: HubSettings, protocol: OpenAdrVersion) -> ssl.SSLContext:
    """Return how to check a VTN and, for 2.0b, the certificate to show it."""
    try:
        context = ssl.create_default_context(cafile=settings.openadr_ca_file or None)
    except OSError as err:
        raise ThermalFlexError(f"cannot use --openadr-ca-file: {err.strerror}") from None
    cert, key = settings.openadr2_cert_file, settings.openadr2_key_file
    if protocol is OpenAdrVersion.V2 and (cert or key):
        if not (cert and key):
            raise ThermalFlexError("--openadr2-cert-file and --openadr2-key-file go together")
        try:
            # Without a password, OpenSSL would wait for one on the terminal.
            context.load_cert_chain(cert, key, password="")
        except OSError as err:
            raise ThermalFlexError(
                "--openadr2-cert-file and --openadr2-key-file must be a certificate and its "
                f"unencrypted key, in PEM: {err.strerror}"
            ) from None
    return context


def load_sign(settings: HubSettings) -> float:
    """Return what turns the VTN's values into changes of load, and back."""
    return 1.0 if settings.openadr_reduction == "negative" else -1.0


def listed(values: tuple[str, ...]) -> list[str]:
    """Read a repeatable setting, several of whose values may share one text if commas part them."""
    return [part.strip() for text in values for part in text.split(",") if part.strip()]

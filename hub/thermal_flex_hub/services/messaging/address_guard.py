"""Protection from server-side request forgery (SSRF): where a stranger's webhook may lead."""

import socket
from collections.abc import Iterable
from ipaddress import IPv6Address, ip_address, ip_network

from aiohttp import AddrInfoType
from yarl import URL

from thermal_flex_hub.errors import InvalidError
from thermal_flex_hub.settings import Network

MAX_URL_LENGTH = 2048

_GLOBAL_UNICAST_V6 = ip_network("2000::/3")
_NAT64 = ip_network("64:ff9b::/96")
# Ranges that some releases of Python call global: protocol assignments, relays and tunnels, which
# can lead to a private IPv4 address, and documentation.
_NEVER_PUBLIC = tuple(
    map(ip_network, ("192.0.0.0/24", "192.88.99.0/24", "2001::/23", "2002::/16", "3fff::/20"))
)


class AddressRefusedError(OSError):
    """A webhook leads somewhere that the hub does not call."""


class AddressGuard:
    """Lets through public unicast addresses, and the ranges that the operator allows."""

    def __init__(self, allowed: Iterable[Network] = ()) -> None:
        self._allowed = tuple(allowed)

    def permits(self, host: str) -> bool:
        """Judge a numeric address."""
        try:
            address = ip_address(host)
        except ValueError:
            return False
        if isinstance(address, IPv6Address) and (address.ipv4_mapped or address in _NAT64):
            address = ip_address(address.packed[-4:])
        if any(address in network for network in self._allowed):
            return True
        if address.version == 6 and address not in _GLOBAL_UNICAST_V6:
            return False
        return (
            address.is_global
            and not address.is_multicast
            and not any(address in network for network in _NEVER_PUBLIC)
        )

    def open_socket(self, target: AddrInfoType) -> socket.socket:
        """Make the socket for a connection, if its address is permitted.

        Judging here, after any lookup, leaves no gap in which a name could be pointed elsewhere.
        """
        family, kind, protocol, _, address = target
        if not self.permits(str(address[0])):
            raise AddressRefusedError("the address is not public")
        return socket.socket(family, kind, protocol)


def check_url(text: str) -> None:
    """Refuse what is not a plain web address. No message repeats it: its path is a secret."""
    try:
        url = URL(text)
        fit = url.scheme in ("http", "https") and bool(url.host) and bool(url.port)
    except ValueError:
        fit = False
    if not fit or len(text) > MAX_URL_LENGTH or not text.isprintable() or " " in text:
        raise InvalidError("url: expected an http or https address")
    if url.user is not None or url.password is not None:
        raise InvalidError("url: must not hold a user name or a password")

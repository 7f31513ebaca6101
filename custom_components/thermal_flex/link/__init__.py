"""Talking to the hub."""

from .client import HubClient, HubError, HubRefusedError, NotAHubError, RevokedError
from .link import Link, Transport
from .webhook import async_delete_cloudhook

__all__ = [
    "HubClient",
    "HubError",
    "HubRefusedError",
    "Link",
    "NotAHubError",
    "RevokedError",
    "Transport",
    "async_delete_cloudhook",
]

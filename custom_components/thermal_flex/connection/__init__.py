"""The connection to the hub."""

from .client import HubClient, HubError, HubRefusedError, NotAHubError, RevokedError
from .hub import HubConnection, Transport
from .webhook import async_delete_cloudhook

__all__ = [
    "HubClient",
    "HubConnection",
    "HubError",
    "HubRefusedError",
    "NotAHubError",
    "RevokedError",
    "Transport",
    "async_delete_cloudhook",
]

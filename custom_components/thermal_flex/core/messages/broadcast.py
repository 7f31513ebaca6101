"""The hub's signed messages, and a home's answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, Self

import voluptuous as vol

from ..lot import draw
from ..model import DAY_S, HOUR_S, Direction
from .schema import (
    MessageError,
    Refusal,
    identifier,
    integer,
    items,
    number,
    one_of,
    record,
    timestamp,
    validate,
)
from .signing import KeyRing

MAX_DURATION_S = 6 * HOUR_S
MAX_RECOVERY_S = DAY_S / 2
MAX_EXCLUSIONS = 64


class Scheme(StrEnum):
    """The rules that a broadcast can name, simplest first."""

    INDIVRED = "indivred"
    COORDRED = "coordred"
    PLANNED = "planned"


_BROADCAST = record(
    {
        "id": identifier,
        "revision": integer(1),
        "start": timestamp,
        "duration_s": number(1, MAX_DURATION_S),
        "direction": one_of(Direction),
        "scheme": one_of(Scheme),
        vol.Optional("parameters"): dict,
        vol.Optional("probability"): number(0, 1),
        vol.Optional("excludes"): items(
            record({"id": identifier, "probability": number(0, 1)}), MAX_EXCLUSIONS
        ),
        vol.Optional("recovery_s"): number(0, MAX_RECOVERY_S),
        vol.Optional("lead_s"): number(0, DAY_S),
        vol.Optional("cancelled"): bool,
    }
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Broadcast:
    """One event, or its cancellation. Times are on the hub's clock."""

    id: str
    revision: int = 1
    start: float
    duration_s: float
    direction: Direction
    scheme: Scheme
    parameters: Mapping[str, Any] = field(default_factory=dict)
    probability: float = 1.0
    """The share of the fleet that is drafted, by lot."""
    excludes: tuple[tuple[str, float], ...] = ()
    """Events, with their probabilities, whose drafted appliances are not free for this one."""
    recovery_s: float = 0.0
    """How long after the end the fleet is still disturbed."""
    cancelled: bool = False
    lead_s: float = 0.0
    """How long before the start the pre-heating begins."""

    @property
    def begins(self) -> float:
        """When appliances first act."""
        return self.start - self.lead_s

    @property
    def end(self) -> float:
        """When the promise to the grid ends."""
        return self.start + self.duration_s

    @property
    def recovered(self) -> float:
        """When the rebound is over."""
        return self.end + self.recovery_s

    def is_free(self, appliance_id: str) -> bool:
        """Say whether no earlier event has drafted the appliance."""
        return all(draw(event_id, appliance_id) >= share for event_id, share in self.excludes)

    def drafts(self, appliance_id: str) -> bool:
        """Say whether the lot falls on the appliance."""
        return draw(self.id, appliance_id) < self.probability and self.is_free(appliance_id)

    def cancellation(self) -> Self:
        """Return the revision that calls the event off."""
        return replace(self, revision=self.revision + 1, cancelled=True, parameters={})

    def to_wire(self) -> dict[str, Any]:
        """Return the payload to sign."""
        return {
            "type": "event",
            "id": self.id,
            "revision": self.revision,
            "start": self.start,
            "duration_s": self.duration_s,
            "direction": self.direction.value,
            "scheme": self.scheme.value,
            "parameters": dict(self.parameters),
            "probability": self.probability,
            "excludes": [{"id": event, "probability": share} for event, share in self.excludes],
            "recovery_s": self.recovery_s,
            "lead_s": self.lead_s,
            "cancelled": self.cancelled,
        }

    @classmethod
    def from_wire(cls, data: Mapping[str, Any]) -> Self:
        """Read a verified payload."""
        scheme = data.get("scheme")
        if isinstance(scheme, str) and scheme not in tuple(Scheme):
            raise MessageError("the scheme is newer than this software", Refusal.UNSUPPORTED)
        fields = validate(_BROADCAST, data)
        fields["excludes"] = tuple((e["id"], e["probability"]) for e in fields.get("excludes", ()))
        return cls(**fields)


_CHALLENGE = record({"home_id": identifier, "nonce": identifier})


@dataclass(frozen=True, slots=True, kw_only=True)
class Challenge:
    """Asks a webhook to prove that it is this home's, by answering `{"nonce": ...}`."""

    home_id: str
    nonce: str

    def to_wire(self) -> dict[str, Any]:
        """Return the payload to sign."""
        return {"type": "challenge", "home_id": self.home_id, "nonce": self.nonce}


def read_signed(token: str, keys: KeyRing) -> Broadcast | Challenge:
    """Verify and read what arrived on any transport, or raise `MessageError`."""
    payload = keys.verify(token)
    match payload.get("type"):
        case "event":
            return Broadcast.from_wire(payload)
        case "challenge":
            return Challenge(**validate(_CHALLENGE, payload))
    raise MessageError("the type of message is newer than this software", Refusal.UNSUPPORTED)


class AckStatus(StrEnum):
    """What a home made of a broadcast. Each one ends the hub's retries."""

    ACCEPTED = "accepted"
    DUPLICATE = "duplicate"
    SUPERSEDED = "superseded"
    EXPIRED = "expired"
    DECLINED = "declined"


_ACK = record({"event_id": identifier, "revision": integer(1), "status": one_of(AckStatus)})


@dataclass(frozen=True, slots=True, kw_only=True)
class Ack:
    """A home's receipt. Only this body proves delivery: Home Assistant answers 200 to anything."""

    event_id: str
    revision: int
    status: AckStatus

    def to_wire(self) -> dict[str, Any]:
        """Return the JSON body."""
        return {"event_id": self.event_id, "revision": self.revision, "status": self.status.value}

    @classmethod
    def from_wire(cls, data: object) -> Self:
        """Read a JSON body."""
        return cls(**validate(_ACK, data))

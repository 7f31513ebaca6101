"""The inbox of events, which makes the order and the number of broadcasts irrelevant."""

from collections.abc import Iterable, Iterator

from ..model import DAY_S
from .broadcast import Ack, AckStatus, Broadcast

MAX_EVENTS = 200


class Inbox:
    """The newest revision of each event. Times are on the hub's clock."""

    def __init__(self, broadcasts: Iterable[Broadcast] = ()) -> None:
        self._events = {broadcast.id: broadcast for broadcast in broadcasts}

    def __iter__(self) -> Iterator[Broadcast]:
        return iter(sorted(self._events.values(), key=lambda broadcast: broadcast.start))

    def get(self, event_id: str) -> Broadcast | None:
        """Return the newest revision of an event."""
        return self._events.get(event_id)

    def receive(self, broadcast: Broadcast, now: float) -> Ack:
        """Take a verified broadcast. Act on it only if the answer is `ACCEPTED`."""
        # A day's grace keeps cancellations in force when the clock is corrected backwards.
        self._events = {k: e for k, e in self._events.items() if now < e.recovered + DAY_S}
        status = self._judge(broadcast, now)
        if status is AckStatus.ACCEPTED:
            self._events[broadcast.id] = broadcast
        return Ack(event_id=broadcast.id, revision=broadcast.revision, status=status)

    def _judge(self, broadcast: Broadcast, now: float) -> AckStatus:
        known = self._events.get(broadcast.id)
        if known is None:
            if now >= broadcast.end:
                return AckStatus.EXPIRED
            return AckStatus.DECLINED if len(self._events) >= MAX_EVENTS else AckStatus.ACCEPTED
        if broadcast.revision == known.revision:
            return AckStatus.DUPLICATE
        if broadcast.revision < known.revision or known.cancelled:
            return AckStatus.SUPERSEDED
        return AckStatus.ACCEPTED

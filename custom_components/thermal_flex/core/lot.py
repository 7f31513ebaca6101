"""The lot: a random choice that every party can repeat."""

from hashlib import blake2b


def draw(event_id: str, appliance_id: str, purpose: str = "") -> float:
    """Return a number in [0, 1) that a redelivery or a restart draws again.

    Draws for different purposes are independent.
    """
    digest = blake2b(f"{event_id}\n{appliance_id}\n{purpose}".encode(), digest_size=6).digest()
    return int.from_bytes(digest) / 2**48

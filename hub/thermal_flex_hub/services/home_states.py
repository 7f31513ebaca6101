"""Home states: present, absent, revoked or erased."""

from enum import StrEnum


class HomeState(StrEnum):
    """Only a present home counts towards a quote."""

    PRESENT = "present"
    ABSENT = "absent"
    REVOKED = "revoked"
    ERASED = "erased"
    """Nothing is left but the id, by which other hubs learn to forget the home."""


MEMBERS = (HomeState.PRESENT, HomeState.ABSENT)

FLEET = "fleet"
"""Names the counter of changes to the fleet."""

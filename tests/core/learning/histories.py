"""What tests/integration imports from here."""

from support.histories import tank

__all__ = ["tank"]

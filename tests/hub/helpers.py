"""What tests/integration imports from here."""

from support.hub import eventually

__all__ = ["eventually"]

"""What tests/integration imports from here."""

from support.paper import case, figures

__all__ = ["case", "figures"]

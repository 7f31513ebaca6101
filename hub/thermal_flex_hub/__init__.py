"""The aggregator's hub: it quotes, plans, broadcasts and settles."""

from .aliases import ALIASES
from .core.aliases import install

install(__name__, ALIASES)

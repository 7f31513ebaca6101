"""The database: SQLite for one hub, PostgreSQL for any number."""

from .batcher import Batcher
from .database import Database

__all__ = ["Batcher", "Database"]

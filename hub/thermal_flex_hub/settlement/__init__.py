"""Proof of delivery: what the homes' reports show of each event."""

from .case import Account, Case
from .result import Result, settle
from .service import Settlement
from .sheets import minutes_csv, shares_csv, summary_csv

__all__ = [
    "Account",
    "Case",
    "Result",
    "Settlement",
    "minutes_csv",
    "settle",
    "shares_csv",
    "summary_csv",
]

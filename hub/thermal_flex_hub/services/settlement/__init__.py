"""Settlement, or measurement and verification: what the homes' reports show was delivered."""

from .csv_export import minutes_csv, shares_csv, summary_csv
from .inputs import HomeRecord, SettlementInput
from .result import SettlementResult, settle
from .service import Settlement

__all__ = [
    "HomeRecord",
    "Settlement",
    "SettlementInput",
    "SettlementResult",
    "minutes_csv",
    "settle",
    "shares_csv",
    "summary_csv",
]

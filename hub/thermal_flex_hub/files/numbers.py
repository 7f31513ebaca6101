"""Parsing numbers as people and spreadsheets spell them."""

import re
from collections.abc import Iterable
from math import isfinite

from .options import Decimal

_TIDY = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys(" \u00a0\u202f\u2009'’"))


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_POINT, _COMMA = _spelling(".", ","), _spelling(",", ".")


def readings(text: str) -> dict[Decimal, float]:
    """Return the finite value that `text` has under each decimal mark that fits it."""
    text = text.translate(_TIDY)
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    found: dict[Decimal, float] = {}
    if _POINT.fullmatch(text):
        found["point"] = float(text.replace(",", ""))
    if _COMMA.fullmatch(text):
        found["comma"] = float(text.replace(".", "").replace(",", "."))
    return {mark: value for mark, value in found.items() if isfinite(value)}


def evident_marks(texts: Iterable[str]) -> set[Decimal]:
    """Return the decimal marks of those numbers that can be read in one way only."""
    marks: set[Decimal] = set()
    for text in texts:
        if len(found := readings(text)) == 1:
            marks.update(found)
    return marks

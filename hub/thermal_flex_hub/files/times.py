"""Parsing dates and times as people and spreadsheets spell them."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from thermal_flex_hub.errors import InputFileError

from .numbers import readings
from .options import DateOrder, ReadOptions

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:^|[\sT,]+)(?:at )?(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([+-])(\d\d?):?(\d\d)?)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\W*")
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_LAST_TIME = datetime(2200, 1, 1, tzinfo=UTC).timestamp()
_NOT_A_TIME = "is not a date and time. Write it like 2026-01-31T14:05:00Z"

Date = tuple[int, int, int]


class TimeError(ValueError):
    """One of a column's times cannot be read."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


def parse_times(texts: Sequence[str], options: ReadOptions) -> list[float]:
    """Return a column's times in Unix seconds."""
    zone = _zone(options.timezone)
    times = [0.0] * len(texts)
    spelled: list[tuple[int, str]] = []
    for index, text in enumerate(texts):
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            spelled.append((index, text))
        else:
            times[index] = _seconds(index, moment, zone)

    dates = _read_dates(spelled, options.date_order)
    for index, text in spelled:
        try:
            if clock := _CLOCK.search(text):
                moment = _at(dates[text[: clock.start()]], clock)
            else:
                moment = _from_number(text) or datetime(*dates[text])  # noqa: DTZ001
        except (KeyError, ValueError):
            raise TimeError(index, _NOT_A_TIME) from None
        times[index] = _seconds(index, moment, zone)
    return times


def _zone(name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name) if name else UTC
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputFileError(f"--timezone {name} is not a zone such as Europe/Paris.") from None


def _seconds(index: int, moment: datetime, zone: tzinfo) -> float:
    seconds = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    if not 0 <= seconds < _LAST_TIME:
        raise TimeError(index, "is not between the years 1970 and 2199")
    return seconds


def _read_dates(spelled: list[tuple[int, str]], order: DateOrder | None) -> dict[str, Date]:
    """Read every date in the one order that fits them all."""
    first_seen: dict[str, int] = {}
    for index, text in spelled:
        clock = _CLOCK.search(text)
        if clock or not _from_number(text):
            first_seen.setdefault(text[: clock.start()] if clock else text, index)

    orders = {order} if order else set(_ORDERS)
    choices = {date: _date_readings(date, order) for date in first_seen}
    for date, found in choices.items():
        if not found:
            raise TimeError(first_seen[date], _NOT_A_TIME)
        if not orders & found.keys():
            source = f"--date-order {order}" if order else "the dates above it"
            raise TimeError(first_seen[date], f"has day and month in another order than {source}")
        orders &= found.keys()

    for date, found in choices.items():
        if len({found[order] for order in orders}) > 1:
            ways = " or ".join(
                "--date-order {} for {}-{:02}-{:02}".format(order, *found[order])
                for order in sorted(orders)
            )
            raise TimeError(first_seen[date], f"can be read in more than one way. Pass {ways}")
    return {date: found[min(orders)] for date, found in choices.items()}


def _date_readings(text: str, given: DateOrder | None) -> dict[DateOrder, Date]:
    """Return the date that `text` stands for in each order that makes it a real one."""
    text = _WEEKDAY.sub("", text.lower())
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[a-z]+", text) if word not in {"st", "nd", "rd", "th"}]
    if any(len(number) > 4 for number in numbers):
        return {}
    found: dict[DateOrder, Date]
    if len(words) == 1 and words[0][:3] in _MONTHS and len(numbers) == 2:
        day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
        found = dict.fromkeys(_ORDERS, (year, _MONTHS.index(words[0][:3]) + 1, day))
    elif words or len(numbers) != 3:
        return {}
    else:
        a, b, c = map(int, numbers)
        if len(numbers[0]) == 4:
            found = dict.fromkeys(_ORDERS, (a, b, c))
        elif given:
            found = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
        elif "." in text:
            found = {"dmy": (c, b, a)}  # No country puts the month first between dots.
        else:
            found = {"dmy": (c, b, a), "mdy": (c, a, b)}
            if len(numbers[0]) == len(numbers[2]) == 2:
                found["ymd"] = (a, b, c)
    whole = {order: (y + 2000 if y < 100 else y, m, d) for order, (y, m, d) in found.items()}
    return {order: date for order, date in whole.items() if _exists(date)}


def _exists(date: Date) -> bool:
    try:
        datetime(*date, tzinfo=UTC)
    except ValueError:
        return False
    return True


def _at(date: Date, clock: re.Match[str]) -> datetime:
    hour, minute, second, fraction, half, utc, sign, zone_hours, zone_minutes = clock.groups()
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    zone: tzinfo | None = UTC if utc else None
    if sign:
        offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes or 0))
        zone = timezone(-offset if sign == "-" else offset)
    microseconds = int((fraction or "").ljust(6, "0")[:6])
    return datetime(*date, hours, int(minute), int(second or 0), microseconds, tzinfo=zone)


def _from_number(text: str) -> datetime | None:
    """Read a spreadsheet's day number, or Unix seconds or milliseconds: their ranges differ."""
    for value in readings(text).values():
        if 30_000 < value < 80_000:
            since = timedelta(milliseconds=round(value * 86_400_000))
            return (_SPREADSHEET_EPOCH + since).replace(tzinfo=None)
        for per_second in (1, 1000):
            if 5e8 < value / per_second < 5e9:
                return datetime.fromtimestamp(value / per_second, UTC)
    return None

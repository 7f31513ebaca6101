"""CSV reading options, for what a file leaves open."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, Literal

import click

Decimal = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True, slots=True, kw_only=True)
class ReadOptions:
    """How to read a file. Whatever is None is worked out from the file itself."""

    encoding: str | None = None
    decimal: Decimal | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    """The zone of times that name none; UTC by default, as in Home Assistant's exports."""


def read_options(*, dates: bool = True) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Add the reading options to a click command, which receives them as `read`."""
    options = [
        click.option("--encoding", metavar="NAME", help="The file's code page, such as cp1250."),
        click.option(
            "--decimal",
            type=click.Choice(["point", "comma"]),
            help="The decimal mark, where a number such as 1,234 leaves it open.",
        ),
    ]
    if dates:
        options += [
            click.option(
                "--date-order",
                type=click.Choice(["dmy", "mdy", "ymd"]),
                help="The order of day, month and year, where 01/02/2026 leaves it open.",
            ),
            click.option(
                "--timezone",
                metavar="ZONE",
                help="The zone of times that name none, such as Europe/Paris.  [default: UTC]",
            ),
        ]

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(command)
        def with_options(*args: Any, **kwargs: Any) -> Any:
            given = {name: kwargs.pop(name, None) for name in ReadOptions.__slots__}
            return command(*args, read=ReadOptions(**given), **kwargs)

        decorated: Callable[..., Any] = with_options
        for option in reversed(options):
            decorated = option(decorated)
        return decorated

    return decorate

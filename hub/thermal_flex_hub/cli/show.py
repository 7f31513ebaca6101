"""Terminal output: lines and tables. All of it is silent under `--json`."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def say(line: str) -> None:
    """Print a line."""
    if not click.get_current_context().meta.get("quiet"):
        click.echo(line)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], empty: str) -> None:
    """Print rows, or what it means that there are none."""
    grid = Table(*headings, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for row in rows:
        grid.add_row(*(Text(str(cell)) for cell in row))  # As `Text`, a label is never markup.
    # Wide enough that an id is never cut or wrapped, so that it can be copied.
    console = Console(width=1000)
    with console.capture() as capture:
        console.print(grid)
    say("\n".join(map(str.rstrip, capture.get().splitlines())) if grid.row_count else empty)


def facts(pairs: Mapping[str, object]) -> None:
    """Print names and values, leaving out those that are None."""
    width = max(map(len, pairs))
    for name, value in pairs.items():
        if value is not None:
            say(f"{name:<{width}}  {value}")


def when(seconds: float | None, layout: str = "%Y-%m-%d %H:%M:%S %Z") -> str:
    """Spell a time in this machine's zone."""
    if seconds is None:
        return ""
    return datetime.fromtimestamp(seconds, UTC).astimezone().strftime(layout)

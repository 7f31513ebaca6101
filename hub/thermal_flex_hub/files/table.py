"""A CSV file as named columns."""

import csv
import re
from array import array
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

from thermal_flex_hub.errors import InputFileError

from .numbers import evident_marks, readings
from .options import Decimal, ReadOptions
from .text import read_text
from .times import TimeError, parse_times

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 30


class CsvTable:
    """The rows under a file's header. Every error names the line, the value and the fix."""

    def __init__(
        self,
        path: Path,
        cells: dict[str, list[str]],
        lines: Sequence[int],
        delimiter: str,
        options: ReadOptions,
    ) -> None:
        self.path = path
        self.columns = tuple(cells)
        self.lines = lines
        self._cells = cells
        self._delimiter = delimiter
        self._options = options
        self._time_columns: set[str] = set()

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int, column: str, problem: str) -> InputFileError:
        """Describe what is wrong with one cell; `problem` reads on from its value."""
        value = _shorten(self._cells[column][row])
        return InputFileError(f"{self.path}, line {self.lines[row]}: {column} {value!r} {problem}.")

    def texts(self, column: str) -> list[str]:
        """Return a column's cells, trimmed."""
        return self._cells[column]

    def numbers(self, column: str) -> list[float]:
        """Return a column in which every cell must be a finite number."""
        values = self.optional_numbers(column)
        if None in values:
            raise self.error(values.index(None), column, "is not a number")
        return [value for value in values if value is not None]

    def optional_numbers(self, column: str) -> list[float | None]:
        """Return a column's numbers, with None for each cell that holds something else."""
        cells = self._cells[column]
        values = {text: self._number(column, text) for text in dict.fromkeys(cells)}
        return [values[text] for text in cells]

    def times(self, column: str) -> list[float]:
        """Return a column of dates and times as Unix seconds."""
        self._time_columns.add(column)
        try:
            return parse_times(self._cells[column], self._options)
        except TimeError as err:
            raise self.error(err.index, column, str(err)) from None

    def _number(self, column: str, text: str) -> float | None:
        found = readings(text)
        if len(set(found.values())) < 2:
            return next(iter(found.values()), None)
        mark = self._options.decimal
        if mark is None and len(self._marks) == 1:
            (mark,) = self._marks
        if mark is None and not self._marks and self._delimiter == "," and "," not in text:
            mark = "point"  # Plain CSV, as programs write it.
        if mark is None:
            ways = " or ".join(f"--decimal {mark} for {value:g}" for mark, value in found.items())
            row = self._cells[column].index(text)
            raise self.error(row, column, f"can be read in two ways. Pass {ways}")
        return found[mark]

    @cached_property
    def _marks(self) -> set[Decimal]:
        columns = (cells for name, cells in self._cells.items() if name not in self._time_columns)
        return evident_marks(text for cells in columns for text in set(cells))


def read_table(
    path: Path | str, required: Sequence[str], options: ReadOptions | None = None
) -> CsvTable:
    """Read a CSV file whose header has the `required` columns, in any order and case."""
    path, options = Path(path), options or ReadOptions()
    text = read_text(path, options.encoding)
    header_line, delimiter, names = _find_header(path, text, required)
    for name in names:
        if name and names.count(name) > 1:
            raise InputFileError(f"{path}, line {header_line}: there are two {name} columns.")

    columns: list[list[str]] = [[] for _ in names]
    lines = array("L")
    first_required = names.index(required[0])
    for line, row in _rows(path, text, header_line, delimiter):
        if len(row) != len(names):
            if any(row[len(names) :]):
                raise InputFileError(
                    f"{path}, line {line}: {_shorten(delimiter.join(row))!r} has {len(row)} values "
                    f"under {len(names)} headings. Put quotes around any that holds {delimiter!r}."
                )
            row += [""] * (len(names) - len(row))
        # Files joined end to end repeat their header.
        if row[first_required][:1].lower() == required[0][0] and (
            _name(row[first_required]) == required[0]
        ):
            continue
        lines.append(line)
        for column, cell in zip(columns, row, strict=False):
            # Sharing the text of a repeated cell halves the memory that a long history takes.
            column.append(column[-1] if column and column[-1] == cell else cell)
    if not lines:
        raise InputFileError(f"{path} has a header but no rows.")
    cells = {name: column for name, column in zip(names, columns, strict=True) if name}
    return CsvTable(path, cells, lines, delimiter, options)


def _lines(text: str) -> Iterator[str]:
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def _rows(
    path: Path, text: str, header_line: int, delimiter: str
) -> Iterator[tuple[int, list[str]]]:
    body = islice(_lines(text), header_line, None)
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    line = header_line + 1
    try:
        for raw in reader:
            row = [cell.strip() for cell in raw]
            if header_line + reader.line_num > line and sum(c.count(delimiter) for c in row) > 2:
                raise csv.Error("other rows ended up inside one value")
            if any(row) and not row[0].startswith("#"):
                yield line, row
            line = header_line + reader.line_num + 1
    except csv.Error as err:
        raise InputFileError(f"{path}, line {line}: {err}. Is a closing quote missing?") from None


def _find_header(path: Path, text: str, required: Sequence[str]) -> tuple[int, str, list[str]]:
    """Return the header's line, its delimiter and its names, passing over any title above it."""
    if not text or text.isspace():
        raise InputFileError(f"{path} is empty.")
    nearest: tuple[int, list[str]] = (0, list(required))
    for number, line in enumerate(islice(_lines(text), _HEADER_WITHIN_LINES), 1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
            names = [_name(cell) for cell in cells]
            missing = [name for name in required if name not in names]
            if not missing:
                return number, delimiter, names
            if len(missing) < len(nearest[1]):
                nearest = (number, missing)
    wanted = ", ".join(required)
    if nearest[0]:
        raise InputFileError(
            f"{path}, line {nearest[0]}: the header lacks {', '.join(nearest[1])}. "
            f"It needs the columns {wanted}."
        )
    raise InputFileError(f"{path} has no header. Its first line should name the columns {wanted}.")


def _name(heading: str) -> str:
    """Spell `Last Changed`, `lastChanged` and `LAST-CHANGED` alike."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return "_".join(re.findall(r"[^\W_]+", spaced.lower()))


def _shorten(text: str) -> str:
    return text if len(text) <= 80 else f"{text[:77]}..."

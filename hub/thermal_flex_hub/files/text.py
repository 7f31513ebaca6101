"""Decoding a text file: the size limit and the detection of its encoding."""

import codecs
from pathlib import Path

from thermal_flex_hub.errors import InputFileError

MAX_FILE_BYTES = 200_000_000

# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a ZIP archive. Save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save it as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"SQLite format 3": "a database. Export a CSV file from it",
}


def read_text(path: Path, encoding: str | None) -> str:
    """Return a file's text, with a plain newline at the end of each line."""
    data = _read_bytes(path)
    for magic, what in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputFileError(f"{path} is {what}.")
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputFileError(f"--encoding {encoding} is not a known text encoding.") from None
    except UnicodeError as err:
        if encoding:
            line = data.count(b"\n", 0, getattr(err, "start", 0)) + 1
            raise InputFileError(
                f"{path}, line {line}: this is not {encoding} text. "
                "Name the file's encoding with --encoding, or save it as UTF-8."
            ) from None
        # Headers, numbers and times are ASCII in every legacy code page, so the choice of page
        # can change how a name is shown but never a result.
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputFileError(f"{path} is not a text file. Save it as CSV.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size to ask for, so the read is bounded too.
            fits = path.stat().st_size <= MAX_FILE_BYTES
            data = file.read(MAX_FILE_BYTES + 1) if fits else b""
    except OSError as err:
        raise InputFileError(f"Cannot read {path}: {err.strerror}.") from err
    if not fits or len(data) > MAX_FILE_BYTES:
        raise InputFileError(
            f"{path} is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB. "
            "Export fewer rows and try again."
        )
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero beside each ASCII character.
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None

"""Parsing and validating HTTP requests: bodies, queries and paths, within limits."""

import asyncio
import json
from collections.abc import Callable
from math import isfinite
from typing import Any

import voluptuous as vol
from aiohttp import web
from aiohttp.http import HttpProcessingError

from thermal_flex_hub.core.messages.schema import identifier, integer, record, validate
from thermal_flex_hub.errors import InvalidError, NotFoundError, TooLargeError

MAX_BODY_BYTES = 128 * 1024
MAX_REPORT_BYTES = 2 * 1024 * 1024
MAX_DEPTH = 16
BODY_TIMEOUT_S = 30.0
MAX_PAGE = 1000
MAX_REQUEST_W = 1e11


def _finite(text: str) -> float:
    if not isfinite(value := float(text)):
        raise InvalidError("NaN and infinity are not allowed")
    return value


_DECODER = json.JSONDecoder(parse_float=_finite, parse_constant=_finite)


def parse_json(data: bytes | str) -> Any:
    """Read strict JSON of bounded depth."""
    too_deep = f"the body is nested more than {MAX_DEPTH} deep"
    try:
        value = _DECODER.decode(data if isinstance(data, str) else data.decode("utf-8-sig"))
    except RecursionError:
        raise InvalidError(too_deep) from None
    except json.JSONDecodeError as err:
        raise InvalidError(f"the body is not JSON: {err.msg} at character {err.pos}") from None
    except ValueError:
        raise InvalidError("the body is not JSON in UTF-8, or a number is too long") from None
    level = [value] if isinstance(value, dict | list) else []
    for _ in range(MAX_DEPTH):
        level = [
            child
            for parent in level
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
        if not level:
            return value
    raise InvalidError(too_deep)


async def body(request: web.Request, most_bytes: int = MAX_BODY_BYTES) -> dict[str, Any]:
    """Return the JSON object that was sent. No body is an empty object."""
    too_large = f"the body is larger than {most_bytes} bytes"
    if (request.content_length or 0) > most_bytes:
        raise TooLargeError(too_large)
    data = bytearray()
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            while not request.content.at_eof():
                data += await request.content.readany()
                if len(data) > most_bytes:
                    raise TooLargeError(too_large)
    except (OSError, HttpProcessingError, web.RequestPayloadError):
        raise InvalidError("the body did not arrive whole") from None
    value = parse_json(bytes(data)) if data else {}
    if not isinstance(value, dict):
        raise InvalidError("the body must be a JSON object")
    return value


def text(most: int, least: int = 0) -> Callable[[object], str]:
    """Accept one line of text, which every database and terminal can hold."""

    def check(value: object) -> str:
        if not isinstance(value, str) or not least <= len(value) <= most:
            raise vol.Invalid(f"expected text of {least} to {most} characters")
        if any(c < " " or "\x7f" <= c <= "\x9f" or "\ud800" <= c <= "\udfff" for c in value):
            raise vol.Invalid("expected text without control characters")
        return value

    return check


def spelled(check: Callable[[object], Any]) -> Callable[[str], Any]:
    """Apply a check for numbers to a number spelled in a query."""

    def read(value: str) -> Any:
        try:
            number: object = float(value)
        except ValueError:
            number = value
        return check(number)

    return read


def query(request: web.Request, schema: vol.Schema) -> dict[str, Any]:
    """Return the query's parameters."""
    return validate(schema, dict(request.query))


LIMIT = {vol.Optional("limit"): spelled(integer(1, MAX_PAGE))}
PAGE_FIELDS = LIMIT | {vol.Optional("offset"): spelled(integer(0))}
PAGE = record(PAGE_FIELDS)


def path_id(request: web.Request) -> str:
    """Return the id in the path."""
    try:
        return identifier(request.match_info["id"])
    except vol.Invalid:
        raise NotFoundError("there is nothing with this id") from None

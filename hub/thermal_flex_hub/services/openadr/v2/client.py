"""The OpenADR 2.0b client, whose messages openleadr writes, signs and verifies."""

import asyncio
from importlib import import_module
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser
from xml.sax.saxutils import escape

import aiohttp

from thermal_flex_hub.errors import ThermalFlexError
from thermal_flex_hub.settings import HubSettings

from ..config import read_file
from ..connection import VtnError, fetch
from ..vtn_event import plain
from .parsing import find, find_all, text


class RejectedError(VtnError):
    """The VTN understood a message and said no."""


class _Builder(TreeBuilder):
    def doctype(self, name: str, pubid: str, system: str) -> None:
        raise ParseError("a document type could define entities")


class MessageCodec:
    """Writes the VEN's messages and checks the VTN's."""

    def __init__(self, settings: HubSettings) -> None:
        try:
            self._openleadr = import_module("openleadr.messaging")
        except ImportError as err:
            raise ThermalFlexError(f"openleadr is installed but cannot be loaded: {err}") from None
        self._fingerprint = settings.openadr2_vtn_fingerprint.upper()
        self.signed = bool(settings.openadr2_cert_file and settings.openadr2_sign)
        files = {"cert": settings.openadr2_cert_file, "key": settings.openadr2_key_file}
        self._signer = {name: read_file(file) for name, file in files.items() if self.signed}

    def write(self, kind: str, fields: dict[str, Any]) -> bytes:
        """Return a message."""
        return str(
            self._openleadr.create_message(kind, **self._signer, **_escaped(fields))
        ).encode()

    def read(self, data: bytes) -> Element:
        """Return the message within a payload."""
        try:
            parser = XMLParser(target=_Builder())
            parser.feed(data)
            root = parser.close()
        except (ParseError, ValueError, LookupError) as err:
            raise VtnError(f"the VTN's answer is not plain XML: {plain(err)}") from None
        messages = [message for signed in find_all(root, "oadrSignedObject") for message in signed]
        if len(messages) != 1 or len(root.findall(".//{*}oadrSignedObject")) != 1:
            raise VtnError("the VTN's answer is not one OpenADR 2.0b message")
        if self._fingerprint:
            try:
                tree = self._openleadr.validate_xml_schema(data)
                self._openleadr.validate_xml_signature(tree, self._fingerprint)
            except Exception as err:  # Three libraries' errors, all of which mean the same.
                raise VtnError(f"the VTN's signature is not accepted: {plain(err)}") from None
        return messages[0]


def _escaped(value: Any) -> Any:
    """openleadr's templates put text into XML as it is."""
    if isinstance(value, dict):
        return {key: _escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    return escape(value) if isinstance(value, str) else value


class Vtn2Client:
    """One VTN's services."""

    def __init__(self, session: aiohttp.ClientSession, url: str, messages: MessageCodec) -> None:
        self._session, self._url, self._messages = session, url, messages

    async def send(self, service: str, kind: str, **fields: Any) -> Element | None:
        """Return the answer to a message, None if it is empty, or raise `VtnError`."""
        status, data = await fetch(
            self._session,
            "POST",
            f"{self._url}/{service}",
            data=await asyncio.to_thread(self._messages.write, kind, fields),
            headers={"Content-Type": "application/xml"},
        )
        if status != 200:
            raise VtnError(f"{kind} was answered with HTTP status {status}")
        if not data.strip():
            return None
        answer = await asyncio.to_thread(self._messages.read, data)
        response = find(answer, "eiResponse")
        if (code := text(response, "responseCode") or "200") != "200":
            cause = plain(f"{code} {text(response, 'responseDescription')}").strip()
            raise RejectedError(f"{kind} was refused: {cause}")
        return answer

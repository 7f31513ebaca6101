"""A name server on loopback, so that no test or benchmark looks up a real name."""

import asyncio
import socket
import struct
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

_HEADER_BYTES = 12
_IPV4 = b"\0\1"
# The name in the question, type A, class IN, no time to live, four bytes.
_RECORD = struct.pack("!HHHIH", 0xC000 | _HEADER_BYTES, 1, 1, 0, 4) + socket.inet_aton("127.0.0.1")


class NameServer(asyncio.DatagramProtocol):
    """Every name is 127.0.0.1, but one that begins `silent` gets no answer, and `gone` an error."""

    def __init__(self, delay_s: float) -> None:
        self._delay_s = delay_s
        self.asked: set[str] = set()
        """The first label of each name."""

    def connection_made(self, transport: Any) -> None:
        """Note the address, and make room for a burst of questions."""
        self._transport = transport
        self.address = f"127.0.0.1:{transport.get_extra_info('sockname')[1]}"
        transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)

    def datagram_received(self, query: bytes, sender: Any) -> None:
        """Answer one question."""
        question = query[_HEADER_BYTES : query.index(0, _HEADER_BYTES) + 5]
        self.asked.add(label := question[1 : 1 + question[0]].decode().lower())
        if label.startswith("silent"):
            return
        gone = label.startswith("gone")
        found = question[-4:-2] == _IPV4 and not gone
        header = query[:2] + struct.pack("!5H", 0x8183 if gone else 0x8180, 1, found, 0, 0)
        answer = header + question + _RECORD * found
        asyncio.get_running_loop().call_later(self._delay_s, self._transport.sendto, answer, sender)


@asynccontextmanager
async def name_server(delay_s: float = 0.0) -> AsyncIterator[NameServer]:
    """Serve names until the block ends."""
    transport, server = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: NameServer(delay_s), local_addr=("127.0.0.1", 0)
    )
    try:
        yield server
    finally:
        transport.close()

"""A slow link on loopback: a TCP relay with a token bucket for each direction."""

import asyncio
import contextlib
import socket
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from urllib.parse import urlsplit

SEGMENT_BYTES = 1460
# What may pass at once after a pause. It makes up for timers that fire late.
BURST_BYTES = 2 * SEGMENT_BYTES
# What the relay holds. The rest waits at the sender. A socket needs room for one of loopback's large segments.
BUFFER_BYTES, SOCKET_BUFFER_BYTES = 4096, 65536


class TokenBucket:
    def __init__(self, bits_per_second: float) -> None:
        self.carried_bytes = 0
        self._bytes_per_second = bits_per_second / 8
        self._empty_at = 0.0

    async def carry(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError), contextlib.closing(writer):
            while data := await reader.read(SEGMENT_BYTES):
                now = time.monotonic()
                self._empty_at = max(self._empty_at, now - BURST_BYTES / self._bytes_per_second)
                self._empty_at += len(data) / self._bytes_per_second
                await asyncio.sleep(self._empty_at - now)
                self.carried_bytes += len(data)
                writer.write(data)
                await writer.drain()


@dataclass(frozen=True)
class Link:
    url: str
    inward: TokenBucket
    outward: TokenBucket


@contextlib.asynccontextmanager
async def slow_link(server_url: str, bits_per_second: float) -> AsyncIterator[Link]:
    inward, outward = TokenBucket(bits_per_second), TokenBucket(bits_per_second)

    async def connect(from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        port = urlsplit(server_url).port
        from_server, to_server = await asyncio.open_connection("127.0.0.1", port, limit=BUFFER_BYTES)
        for writer in (to_client, to_server):
            writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, SOCKET_BUFFER_BYTES)
        with contextlib.suppress(asyncio.CancelledError):
            await asyncio.gather(inward.carry(from_client, to_server), outward.carry(from_server, to_client))

    with contextlib.closing(await asyncio.start_server(connect, "127.0.0.1", 0, limit=BUFFER_BYTES)) as relay:
        yield Link(f"http://127.0.0.1:{relay.sockets[0].getsockname()[1]}", inward, outward)

"""Opening and ending one websocket."""

import asyncio
import contextlib

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus

from ._endpoint import Endpoint
from ._responses import read_refusal

# Seconds. The closing handshake waits behind frames that nobody wants any more; past this the socket is cut.
CLOSE_TIMEOUT = 1.0
# Seconds. Pings keep proxies from closing an idle stream.
PING_INTERVAL = 20.0
# What asyncio raises on aborting a transport that the peer closed with data unsent. websockets aborts in `send` and
# `close` whenever the connection has ended.
ALREADY_CLOSED = AttributeError


class _ConnectDirectly(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        """Follow none, as on REST: it could take the key and the frames to another host."""
        return exc


async def dial(endpoint: Endpoint, query: dict[str, str]) -> ClientConnection:
    try:
        return await _ConnectDirectly(
            endpoint.stream_url(query),
            additional_headers=endpoint.headers,
            ssl=endpoint.tls,
            proxy=None if endpoint.is_local else True,
            open_timeout=endpoint.connect_timeout,
            # Deflate costs far more than the engine does.
            compression=None,
            ping_interval=PING_INTERVAL,
            # Pings wait behind frames, so a late pong means nothing.
            ping_timeout=None,
            # The window bounds what can arrive, and a reply may be larger than its frame.
            max_size=None,
            max_queue=None,
        )
    except InvalidStatus as error:
        reply = error.response
        retry_after = next(iter(reply.headers.get_all("Retry-After")), None)
        raise read_refusal(reply.status_code, bytes(reply.body or b""), retry_after) from error


async def hang_up(socket: ClientConnection) -> None:
    try:
        async with asyncio.timeout(CLOSE_TIMEOUT):
            await socket.close()
    except (TimeoutError, ALREADY_CLOSED):
        pass
    finally:
        with contextlib.suppress(ALREADY_CLOSED):
            socket.transport.abort()
        await socket.wait_closed()

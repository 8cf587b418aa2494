"""Opening and closing one websocket."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus

from ._endpoint import Endpoint
from ._responses import error_from_response

# Seconds. The closing handshake queues behind unsent frames, so after this long the socket is aborted.
CLOSE_TIMEOUT = 1.0
# Seconds. Pings keep proxies from closing an idle stream.
PING_INTERVAL = 20.0
# What asyncio raises on aborting a transport that the peer closed with data unsent. websockets aborts in `send` and
# `close` whenever the connection has ended.
ALREADY_CLOSED = AttributeError


class _ConnectWithoutRedirects(connect):
    def process_redirect(self, exc: Exception) -> Exception:
        """A redirect could take the key and the frames to another host. REST follows none either."""
        return exc


@contextlib.asynccontextmanager
async def open_websocket(endpoint: Endpoint, query: dict[str, str]) -> AsyncIterator[ClientConnection]:
    try:
        websocket = await _ConnectWithoutRedirects(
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
            # `max_in_flight` already bounds what can arrive, and a reply may be larger than its frame.
            max_size=None,
            max_queue=None,
        )
    except InvalidStatus as error:
        reply = error.response
        retry_after = next(iter(reply.headers.get_all("Retry-After")), None)
        raise error_from_response(reply.status_code, bytes(reply.body or b""), retry_after) from error
    try:
        yield websocket
    finally:
        await _close(websocket)


async def _close(websocket: ClientConnection) -> None:
    try:
        with contextlib.suppress(TimeoutError, ALREADY_CLOSED):
            async with asyncio.timeout(CLOSE_TIMEOUT):
                await websocket.close()
    finally:
        with contextlib.suppress(ALREADY_CLOSED):
            websocket.transport.abort()
        await websocket.wait_closed()

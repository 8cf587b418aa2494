"""Lets a client that is still sending learn why its websocket was closed."""

import asyncio
from contextlib import suppress

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

# A client that has been silent this long has sent all that it had. Ending our side any sooner makes asyncio's clients
# close with data unsent, after which they raise AttributeError in place of the close code.
QUIET_SECONDS = 0.25


class LingeringWebSocketProtocol(WebSocketsSansIOProtocol):
    """On a message past the limit, sends the close frame and discards input until the client hangs up.

    uvicorn closes the socket at once. With the rest of the message unread that is a TCP reset, and the client sees
    1006 or a broken pipe in place of 1009.
    """

    _quiet_timer: asyncio.TimerHandle | None = None

    def handle_parser_exception(self) -> None:
        # uvicorn calls this again for each piece of input that follows.
        if self._quiet_timer is not None:
            self._quiet_timer.cancel()
            self._quiet_timer = self.loop.call_later(QUIET_SECONDS, self._end_output)
        if self.close_timer is not None:
            return
        close = self.conn.close_sent
        if close is None or not self.transport.can_write_eof():
            super().handle_parser_exception()
            return
        self.queue.put_nowait({"type": "websocket.disconnect", "code": close.code, "reason": close.reason})
        self.close_sent = True
        self.transport.write(b"".join(self.conn.data_to_send()))
        self._quiet_timer = self.loop.call_later(QUIET_SECONDS, self._end_output)
        self.close_timer = self.loop.call_later(self.close_timeout, self.transport.abort)

    def _end_output(self) -> None:
        # The client may have reset the connection meanwhile.
        with suppress(OSError):
            self.transport.write_eof()

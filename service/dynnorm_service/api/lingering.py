"""Lets a client that is still sending learn why its websocket was closed."""

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol


class LingeringWebSocketProtocol(WebSocketsSansIOProtocol):
    """On a message past the limit, sends the close frame and discards input until the client hangs up.

    uvicorn closes the socket at once. With the rest of the message unread that is a TCP reset, and the client sees
    1006 or a broken pipe in place of 1009.
    """

    def handle_parser_exception(self) -> None:
        if self.close_timer is not None:
            return
        close = self.conn.close_sent
        if close is None or not self.transport.can_write_eof():
            super().handle_parser_exception()
            return
        self.queue.put_nowait({"type": "websocket.disconnect", "code": close.code, "reason": close.reason})
        self.close_sent = True
        self.transport.write(b"".join(self.conn.data_to_send()))
        self.transport.write_eof()
        self.close_timer = self.loop.call_later(self.close_timeout, self.transport.abort)

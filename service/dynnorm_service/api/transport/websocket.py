"""uvicorn's websocket protocol, with bounded buffers, read and write timeouts, and a lingering close."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

from uvicorn._types import ASGIReceiveEvent, ASGISendEvent
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.http11 import Request

from dynnorm_service.capacity.budget import Budget, Reservation
from dynnorm_service.errors import ServiceError, too_slow

from .timers import Timers
from .unsent import limit_unsent_bytes

# The key of the protocol object in the scope's extensions, and of an error in the event of a refused message.
CONNECTION = "dynnorm.connection"
RECEIVE_ERROR = "dynnorm.error"

# A lingering close ends our side once the client has been silent this long. Any sooner, and asyncio's clients close
# with data unsent, after which they raise AttributeError in place of the close code.
LINGER_SECONDS = 0.25
# This much of a message is not counted against the budget. It exceeds one socket read, and any text message.
UNCOUNTED_BYTES = 512 * 1024
# Python's overhead for each fragment of a message, even an empty one.
FRAGMENT_BYTES = 64


class BoundedWebSocketProtocol(WebSocketsSansIOProtocol):
    """Counts half-read and unsent messages against the budget, and allows each `slow_timeout` to complete.

    After a message past a limit it lingers, discarding input until the client closes. uvicorn would close at once,
    which with unread input is a TCP reset: the client would see 1006 or a broken pipe in place of the reason.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.lost = asyncio.Event()
        self._incoming: Reservation | None = None
        self._unsent: Reservation | None = None
        self._slow_seconds = self.close_timeout
        self._last_message_at = self.loop.time()
        self._discarding = False
        self._timers = Timers()

    def admit(self, budget: Budget, slow_seconds: float) -> None:
        """Start to read large messages, which stay unread until the stream is authenticated and admitted."""
        if self.disconnected:
            return
        self._incoming, self._unsent, self._slow_seconds = Reservation(budget), Reservation(budget), slow_seconds
        # With these limits, `writable` is set only when the write buffer is empty.
        self.transport.set_write_buffer_limits(high=1, low=0)
        limit_unsent_bytes(self.transport)
        self._resume_reading()

    @contextmanager
    def reading_paused(self) -> Iterator[None]:
        self.read_paused = True
        self.transport.pause_reading()
        self._timers.cancel("read")
        try:
            yield
        finally:
            if not self.disconnected:
                self._resume_reading()

    def _resume_reading(self) -> None:
        if self.read_paused and self.queue.empty():
            self.read_paused = False
            self.transport.resume_reading()
        self._enforce_read_limits()

    def seconds_silent(self) -> float:
        return 0 if self.read_paused or self._incoming_bytes() else self.loop.time() - self._last_message_at

    def handle_connect(self, event: Request) -> None:
        super().handle_connect(event)
        if hasattr(self, "scope"):
            cast(dict[str, Any], self.scope["extensions"])[CONNECTION] = self

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._timers.cancel(*self._timers)
        self._discard_input()
        for reservation in (self._incoming, self._unsent):
            if reservation is not None:
                reservation.release()
        self.lost.set()

    def data_received(self, data: bytes) -> None:
        if not self._discarding:
            super().data_received(data)
            self._enforce_read_limits()
        elif self.close_sent:
            self._linger()

    def send_receive_event_to_app(self) -> None:
        self._timers.cancel("read")
        self._last_message_at = self.loop.time()
        if self._incoming is not None and self.curr_msg_data_type == "bytes":
            # The reservation is kept for the next frame, so that a busy server does not close a running stream.
            self._incoming.resize(max(sum(map(len, self.frames)) - UNCOUNTED_BYTES, 0), force=True)
        super().send_receive_event_to_app()

    async def receive(self) -> ASGIReceiveEvent:
        event = await super().receive()
        self._enforce_read_limits()
        return event

    async def send(self, message: ASGISendEvent) -> None:
        await super().send(message)
        if self._unsent is not None and not self.writable.is_set():
            self._unsent.resize(self.transport.get_write_buffer_size(), force=True)
        if self._discarding and self.close_sent and not self.disconnected:
            self._linger()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._timers.restart("write", self._slow_seconds, self.transport.abort)

    def resume_writing(self) -> None:
        super().resume_writing()
        self._timers.cancel("write")
        if self._unsent is not None:
            self._unsent.resize(0)

    def schedule_ping(self) -> None:
        # uvicorn shortens the interval by the last round trip. After one late pong, it would ping without pause.
        self.last_ping_rtt = 0.0
        super().schedule_ping()

    def handle_ping(self) -> None:
        if self.transport.get_write_buffer_size() > (self._unsent.size if self._unsent else 0) + UNCOUNTED_BYTES:
            self.conn.data_to_send()  # Pongs would pile up for a client that pings and never reads.
        else:
            super().handle_ping()

    def handle_parser_exception(self) -> None:
        self._discard_input()
        if self.close_timer is not None:
            return
        close = self.conn.close_sent
        if close is None:
            super().handle_parser_exception()
            return
        self.queue.put_nowait({"type": "websocket.disconnect", "code": close.code, "reason": close.reason})
        self.close_sent = True
        self.transport.write(b"".join(self.conn.data_to_send()))
        self._linger()
        self.close_timer = self.loop.call_later(self.close_timeout, self.transport.abort)

    def _incoming_bytes(self) -> int:
        """The bytes buffered of the incomplete message."""
        return len(self.conn.reader.buffer) + (self.conn.current_size or 0) + FRAGMENT_BYTES * len(self.frames)

    def _enforce_read_limits(self) -> None:
        arrived = 0 if self._discarding else self._incoming_bytes()
        if not arrived:
            self._timers.cancel("read")
        elif self.close_sent:
            if arrived > UNCOUNTED_BYTES:
                self._discard_input()
                self._linger()
        elif self._incoming is None:
            if arrived > UNCOUNTED_BYTES:
                self.read_paused = True
                self.transport.pause_reading()
        else:
            # The timeout does not run while the server itself has paused reading.
            if not self.read_paused and "read" not in self._timers:
                self._timers.restart("read", self._slow_seconds, self._refuse, too_slow(self._slow_seconds))
            try:
                if arrived - UNCOUNTED_BYTES > self._incoming.size:
                    self._incoming.resize(arrived - UNCOUNTED_BYTES)
            except ServiceError as error:
                self._refuse(error)

    def _refuse(self, error: ServiceError) -> None:
        self._discard_input()
        self.queue.put_nowait(cast(ASGIReceiveEvent, {"type": "websocket.receive", "bytes": b"", RECEIVE_ERROR: error}))

    def _discard_input(self) -> None:
        self._discarding = True
        self._timers.cancel("read")
        self.conn.reader.discard()
        self.frames = []
        if self._incoming is not None:
            self._incoming.release()

    def _linger(self) -> None:
        self._timers.restart("linger", LINGER_SECONDS, self._shut_down_writing)

    def _shut_down_writing(self) -> None:
        if not self.transport.can_write_eof():
            self.transport.close()
            return
        # The client may have reset the connection meanwhile.
        with suppress(OSError):
            self.transport.write_eof()

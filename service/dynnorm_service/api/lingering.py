"""uvicorn's websocket, with bounds on what it buffers and a close that a client still sending can read."""

import asyncio
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

from uvicorn._types import ASGIReceiveEvent, ASGISendEvent
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.http11 import Request

from dynnorm_service.streaming.budget import Budget, Claim
from dynnorm_service.streaming.refusal import RefusalError, too_slow

# The key of the connection itself among the scope's extensions, and of a refusal in the place of a message.
EXTENSION = "dynnorm.connection"
REFUSAL = "dynnorm.refusal"

# A client that has been silent this long has sent all that it had. Ending our side any sooner makes asyncio's clients
# close with data unsent, after which they raise AttributeError in place of the close code.
QUIET_SECONDS = 0.25
# This much of a message may arrive outside the budget: more than one read of the socket, and than any text.
FREE_BYTES = 512 * 1024
# What Python takes to keep one fragment of a message, however empty.
FRAGMENT_BYTES = 64
# Left alone, the kernel queues megabytes for a slow link, which is seconds of stale replies.
KERNEL_UNSENT_BYTES = 128 * 1024
# Pythons built against old headers, such as conda's, lack the name although Linux has the option.
TCP_NOTSENT_LOWAT: int | None = getattr(socket, "TCP_NOTSENT_LOWAT", 25 if sys.platform == "linux" else None)


class LingeringWebSocketProtocol(WebSocketsSansIOProtocol):
    """Counts half-read and unsent messages against the budget, and gives each `slow_timeout` to pass.

    On a message past a limit, it discards input until the client hangs up. uvicorn closes the socket at once. With the
    rest of the message unread that is a TCP reset, and the client sees 1006 or a broken pipe in place of the reason.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.lost = asyncio.Event()
        self._arriving: Claim | None = None
        self._unsent: Claim | None = None
        self._slow_seconds = self.close_timeout
        self._heard_at = self.loop.time()
        self._discarding = False
        self._timers: dict[str, asyncio.TimerHandle] = {}

    def admit(self, budget: Budget, slow_seconds: float) -> None:
        """Let large messages in. Until then the client may not even have shown its key."""
        if self.disconnected:
            return
        self._arriving, self._unsent, self._slow_seconds = Claim(budget), Claim(budget), slow_seconds
        # So that `writable` means that nothing is left to write.
        self.transport.set_write_buffer_limits(high=1, low=0)
        if TCP_NOTSENT_LOWAT is not None:
            with suppress(OSError):
                link = self.transport.get_extra_info("socket")
                link.setsockopt(socket.IPPROTO_TCP, TCP_NOTSENT_LOWAT, KERNEL_UNSENT_BYTES)
        self._read_on()

    @contextmanager
    def unread(self) -> Iterator[None]:
        self.read_paused = True
        self.transport.pause_reading()
        self._stop("sender")
        try:
            yield
        finally:
            if not self.disconnected:
                self._read_on()

    def _read_on(self) -> None:
        if self.read_paused and self.queue.empty():
            self.read_paused = False
            self.transport.resume_reading()
        self._watch_arrival()

    def seconds_silent(self) -> float:
        return 0 if self.read_paused or self._arrived_bytes() else self.loop.time() - self._heard_at

    def handle_connect(self, event: Request) -> None:
        super().handle_connect(event)
        if hasattr(self, "scope"):
            cast(dict[str, Any], self.scope["extensions"])[EXTENSION] = self

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._stop(*self._timers)
        self._discard_input()
        for claim in (self._arriving, self._unsent):
            if claim is not None:
                claim.release()
        self.lost.set()

    def data_received(self, data: bytes) -> None:
        if not self._discarding:
            super().data_received(data)
            self._watch_arrival()
        elif self.close_sent:
            self._end_output_when_quiet()

    def send_receive_event_to_app(self) -> None:
        self._stop("sender")
        self._heard_at = self.loop.time()
        if self._arriving is not None and self.curr_msg_data_type == "bytes":
            # The room is kept for the next frame, so that a busy server does not cut off a stream that is under way.
            self._arriving.record(max(sum(map(len, self.frames)) - FREE_BYTES, 0))
        super().send_receive_event_to_app()

    async def receive(self) -> ASGIReceiveEvent:
        event = await super().receive()
        self._watch_arrival()
        return event

    async def send(self, message: ASGISendEvent) -> None:
        await super().send(message)
        if self._unsent is not None and not self.writable.is_set():
            self._unsent.record(self.transport.get_write_buffer_size())
        if self._discarding and self.close_sent and not self.disconnected:
            self._end_output_when_quiet()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._stop("reader")
        self._timers["reader"] = self.loop.call_later(self._slow_seconds, self.transport.abort)

    def resume_writing(self) -> None:
        super().resume_writing()
        self._stop("reader")
        if self._unsent is not None:
            self._unsent.record(0)

    def handle_ping(self) -> None:
        if self.transport.get_write_buffer_size() > (self._unsent.size if self._unsent else 0) + FREE_BYTES:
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
        self._end_output_when_quiet()
        self.close_timer = self.loop.call_later(self.close_timeout, self.transport.abort)

    def _arrived_bytes(self) -> int:
        """Of the message that is not whole yet."""
        return len(self.conn.reader.buffer) + (self.conn.current_size or 0) + FRAGMENT_BYTES * len(self.frames)

    def _watch_arrival(self) -> None:
        arrived = 0 if self._discarding else self._arrived_bytes()
        if not arrived:
            self._stop("sender")
        elif self.close_sent:
            if arrived > FREE_BYTES:
                self._discard_input()
                self._end_output_when_quiet()
        elif self._arriving is None:
            if arrived > FREE_BYTES:
                self.read_paused = True
                self.transport.pause_reading()
        else:
            # While reading is paused, the wait is ours and not the sender's.
            if not self.read_paused and "sender" not in self._timers:
                late = too_slow(self._slow_seconds)
                self._timers["sender"] = self.loop.call_later(self._slow_seconds, self._refuse, late)
            try:
                if arrived - FREE_BYTES > self._arriving.size:
                    self._arriving.require(arrived - FREE_BYTES)
            except RefusalError as refusal:
                self._refuse(refusal)

    def _refuse(self, refusal: RefusalError) -> None:
        self._discard_input()
        self.queue.put_nowait(cast(ASGIReceiveEvent, {"type": "websocket.receive", "bytes": b"", REFUSAL: refusal}))

    def _discard_input(self) -> None:
        self._discarding = True
        self._stop("sender")
        self.conn.reader.discard()
        self.frames = []
        if self._arriving is not None:
            self._arriving.release()

    def _end_output_when_quiet(self) -> None:
        self._stop("quiet")
        self._timers["quiet"] = self.loop.call_later(QUIET_SECONDS, self._end_output)

    def _end_output(self) -> None:
        if not self.transport.can_write_eof():
            self.transport.close()
            return
        # The client may have reset the connection meanwhile.
        with suppress(OSError):
            self.transport.write_eof()

    def _stop(self, *timers: str) -> None:
        for name in timers:
            if timer := self._timers.pop(name, None):
                timer.cancel()

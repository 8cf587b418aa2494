"""Bounds what a connection may cost before it has made a request or shown a key, which middleware cannot see."""

import asyncio
from typing import Any

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from .download import ABORT
from .keys import MAX_AUTH_BYTES, UNPROVEN
from .lingering import QUIET_SECONDS, LingeringWebSocketProtocol


def timed_http_protocol(seconds: float) -> type[H11Protocol]:
    """HTTP that cuts a connection with no request under way, or with output unread, for so long.

    uvicorn's own timer stops at the first byte, and its close waits for ever on a client that does not read.
    """

    class TimedProtocol(H11Protocol):
        _timer: asyncio.TimerHandle
        _unread: asyncio.TimerHandle | None = None

        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._timer = self.loop.call_later(seconds, transport.abort)

        def handle_events(self) -> None:
            super().handle_events()
            if self.cycle is not None and not self.cycle.response_complete:
                self._timer.cancel()
                self.cycle.scope.setdefault("extensions", {})[ABORT] = {"abort": self.transport.abort}

        def pause_writing(self) -> None:
            super().pause_writing()
            self._unread = self.loop.call_later(seconds, self.transport.abort)

        def resume_writing(self) -> None:
            super().resume_writing()
            if self._unread is not None:
                self._unread.cancel()

        def on_response_complete(self) -> None:
            # This also ends a reply that is never read, and a refused body that never ends.
            self._timer.cancel()
            self._timer = self.loop.call_later(seconds, self.transport.abort)
            super().on_response_complete()

        def handle_websocket_upgrade(self, event: h11.Request) -> None:
            self._timer.cancel()
            super().handle_websocket_upgrade(event)

        def connection_lost(self, exc: Exception | None) -> None:
            self._timer.cancel()
            if self._unread is not None:
                self._unread.cancel()
            super().connection_lost(exc)

    return TimedProtocol


class GuardedWebSocketProtocol(LingeringWebSocketProtocol):
    """Discards what a socket with no key sends past the size of an `auth` message.

    Reading pauses at each whole message, so a key is judged before the frames that follow it can count.
    """

    _unproven_bytes = 0
    _hang_up: asyncio.TimerHandle | None = None

    def data_received(self, data: bytes) -> None:
        state: dict[str, Any] = getattr(self, "scope", {}).get("state", {})
        if not state.get(UNPROVEN):
            super().data_received(data)
        elif self._unproven_bytes <= MAX_AUTH_BYTES:
            self._unproven_bytes += len(data)
            super().data_received(data)
        else:
            if self._hang_up is None:
                # Stands for the message that is discarded, and is refused in its place.
                self.queue.put_nowait({"type": "websocket.receive", "bytes": b""})
            else:
                self._hang_up.cancel()
            self._hang_up = self.loop.call_later(QUIET_SECONDS, self.transport.close)

"""uvicorn's HTTP protocol, with timeouts that middleware cannot enforce."""

import asyncio
from functools import partial

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from .download import ABORT
from .endless import LOW_LATENCY
from .timers import Timers
from .unsent import limit_unsent_bytes


def timed_http_protocol(seconds: float) -> type[H11Protocol]:
    """A protocol that aborts a connection after `seconds` with no complete request head, or with its output unread.

    uvicorn's own timer stops at the first byte, and its close waits for ever on a client that does not read.
    """

    class TimedProtocol(H11Protocol):
        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(transport)
            self._timers = Timers()
            self._timers.restart("request", seconds, transport.abort)

        def handle_events(self) -> None:
            super().handle_events()
            if self.cycle is not None and not self.cycle.response_complete:
                self._timers.cancel("request")
                extensions = self.cycle.scope.setdefault("extensions", {})
                extensions[ABORT] = {"abort": self.transport.abort}
                extensions[LOW_LATENCY] = {"enable": partial(limit_unsent_bytes, self.transport)}

        def pause_writing(self) -> None:
            super().pause_writing()
            self._timers.restart("write", seconds, self.transport.abort)

        def resume_writing(self) -> None:
            super().resume_writing()
            self._timers.cancel("write")

        def on_response_complete(self) -> None:
            # This also ends a reply that is never read, and a refused body that never ends.
            self._timers.restart("request", seconds, self.transport.abort)
            super().on_response_complete()

        def handle_websocket_upgrade(self, event: h11.Request) -> None:
            self._timers.cancel("request")
            super().handle_websocket_upgrade(event)

        def connection_lost(self, exc: Exception | None) -> None:
            self._timers.cancel(*self._timers)
            super().connection_lost(exc)

    return TimedProtocol

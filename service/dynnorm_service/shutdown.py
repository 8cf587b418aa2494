"""Stops a server without losing the work that it holds."""

import asyncio
import logging
import socket
import time
from collections.abc import Awaitable, Callable
from types import FrameType

import uvicorn

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.02
# For a client to read its last frames and return the close. Cutting sooner may reset the connection and lose them.
GOODBYE_SECONDS = 2
# For routes to notice that their connections were cut.
ABANDON_SECONDS = 0.5


class DrainingServer(uvicorn.Server):
    """Drains while it still listens. uvicorn alone cuts websockets at once, and then dies of the signal."""

    def __init__(self, config: uvicorn.Config, drain: Callable[[], Awaitable[None]], seconds: float) -> None:
        super().__init__(config)
        self._drain = drain
        self._seconds = seconds

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        if self.should_exit:
            self._seconds = 0
        self.should_exit = True

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        logger.info("Stopping: finishing the work in hand.")
        started = time.monotonic()

        async def wait_until(is_done: Callable[[], bool]) -> None:
            # Polled, because a signal handler may shorten the time.
            while not is_done() and time.monotonic() - started < self._seconds:  # noqa: ASYNC110
                await asyncio.sleep(POLL_SECONDS)

        draining = asyncio.ensure_future(self._drain())
        await wait_until(draining.done)
        if draining.cancel():
            logger.warning("Work is left unfinished: --shutdown-timeout has passed, or a second signal came.")
        goodbye = time.monotonic() + GOODBYE_SECONDS
        await wait_until(lambda: not self._is_closing_streams() or time.monotonic() > goodbye)
        # The time that is left goes to replies that are still being read.
        closing = asyncio.create_task(super().shutdown(sockets))
        await asyncio.sleep(POLL_SECONDS)
        await wait_until(closing.done)
        # A route ends quietly when its client is gone. Cancelled, as uvicorn would do, it logs a traceback.
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        await asyncio.wait([closing], timeout=ABANDON_SECONDS)
        for task in self.server_state.tasks:
            task.cancel()
        await closing
        logger.info("Stopped.")

    def _is_closing_streams(self) -> bool:
        return any(getattr(connection, "close_sent", False) for connection in self.server_state.connections)

"""Graceful shutdown: finishes the work in progress before the server stops."""

import asyncio
import logging
import socket
import time
from collections.abc import Awaitable, Callable
from types import FrameType

import uvicorn

logger = logging.getLogger(__name__)

POLL_SECONDS = 0.02
# Time for a client to read its last frames and answer the close. Aborting sooner may lose them in a TCP reset.
CLOSE_HANDSHAKE_SECONDS = 2
# Time for routes to notice that their connections were aborted.
ABANDON_SECONDS = 0.5


class DrainingServer(uvicorn.Server):
    """Drains while it still listens. uvicorn alone closes websockets at once, and then re-raises the signal."""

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
            # Polled, because a second signal sets the timeout to 0.
            while not is_done() and time.monotonic() - started < self._seconds:  # noqa: ASYNC110
                await asyncio.sleep(POLL_SECONDS)

        draining = asyncio.ensure_future(self._drain())
        await wait_until(draining.done)
        if draining.cancel():
            logger.warning("Work is left unfinished: --shutdown-timeout has passed, or a second signal came.")
        close_deadline = time.monotonic() + CLOSE_HANDSHAKE_SECONDS
        await wait_until(lambda: not self._is_closing_streams() or time.monotonic() > close_deadline)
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

"""Admission control: limits concurrent streams and requests, and drains them on shutdown."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from dynnorm_service.errors import ServiceError

# Each request takes a few kilobytes outside the memory budget, and clients would time out in a longer queue.
MAX_REQUESTS = 1024


class Admission:
    """Counts the active streams and requests. Use it only on the event loop."""

    def __init__(self, max_streams: int) -> None:
        self.draining = asyncio.Event()
        self._max_streams = max_streams
        self._active: Counter[str] = Counter()
        self._one_ended = asyncio.Event()

    def stream(self) -> AbstractContextManager[None]:
        detail = f"The server has max_streams, {self._max_streams}, open. Try again shortly, or raise --max-streams."
        return self._admitted("streams", self._max_streams, detail)

    def request(self) -> AbstractContextManager[None]:
        return self._admitted("requests", MAX_REQUESTS, f"The server holds {MAX_REQUESTS} requests. Try again shortly.")

    def refuse_if_draining(self) -> None:
        if self.draining.is_set():
            raise ServiceError("busy", "The server is stopping. Try again shortly.")

    async def drain(self) -> None:
        """Refuse new work, and return when every stream and request has ended. Streams watch `draining`."""
        self.draining.set()
        while self._active.total():
            self._one_ended.clear()
            await self._one_ended.wait()

    @contextmanager
    def _admitted(self, kind: str, limit: int, when_full: str) -> Iterator[None]:
        self.refuse_if_draining()
        if self._active[kind] >= limit:
            raise ServiceError("busy", when_full)
        self._active[kind] += 1
        try:
            yield
        finally:
            self._active[kind] -= 1
            self._one_ended.set()

"""Who is let in, and who is still there when the server stops."""

import asyncio
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from .refusal import RefusalError

# Each costs some kilobytes that the budget does not see, and a queue this long is past any client's patience.
MAX_REQUESTS = 1024


class Admission:
    """Counts the streams and requests under way. It belongs to the event loop."""

    def __init__(self, max_streams: int) -> None:
        self.draining = asyncio.Event()
        self._max_streams = max_streams
        self._present: Counter[str] = Counter()
        self._one_left = asyncio.Event()

    def stream(self) -> AbstractContextManager[None]:
        detail = f"The server has max_streams, {self._max_streams}, open. Try again shortly, or raise --max-streams."
        return self._admitted("streams", self._max_streams, detail)

    def request(self) -> AbstractContextManager[None]:
        return self._admitted("requests", MAX_REQUESTS, f"The server holds {MAX_REQUESTS} requests. Try again shortly.")

    def refuse_if_draining(self) -> None:
        if self.draining.is_set():
            raise RefusalError("busy", "The server is stopping. Try again shortly.")

    async def drain(self) -> None:
        """Let nobody else in, and return when all have left."""
        self.draining.set()
        while self._present.total():
            self._one_left.clear()
            await self._one_left.wait()

    @contextmanager
    def _admitted(self, kind: str, limit: int, when_full: str) -> Iterator[None]:
        self.refuse_if_draining()
        if self._present[kind] >= limit:
            raise RefusalError("busy", when_full)
        self._present[kind] += 1
        try:
            yield
        finally:
            self._present[kind] -= 1
            self._one_left.set()

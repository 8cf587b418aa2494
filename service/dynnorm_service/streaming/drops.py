"""Reports dropped frames to the client, in batches when the server is overloaded."""

import asyncio
from collections.abc import Awaitable, Callable

from dynnorm_client._wire import Dropped

from .queue import MAX_ITEMS

# Reports are batched only on a stream whose frames take longer than this to answer.
SLOW_ANSWER_SECONDS = 0.15
# The pause between batches, as a share of the time to answer. It is capped, since it adds to a frame's latency.
PAUSE_PER_ANSWER = 0.5
MAX_PAUSE_SECONDS = 0.5


class DropReporter:
    """Drops are reported ahead of the queue, since each lets the client send a newer frame within `max_in_flight`.

    Under overload that frame is likely to be dropped too, and reading such frames from dozens of cameras would starve
    the workers. Batching the reports makes the client skip them on its own side.
    """

    def __init__(self, send: Callable[[Dropped], Awaitable[None]]) -> None:
        self._send = send
        self._reports: asyncio.Queue[Dropped] = asyncio.Queue(MAX_ITEMS)
        self._pause = 0.0

    async def add(self, seq: int, reason: str) -> None:
        await self._reports.put(Dropped(seq=seq, reason=reason))

    def record_answer_time(self, seconds: float) -> None:
        self._pause = min(PAUSE_PER_ANSWER * seconds, MAX_PAUSE_SECONDS) if seconds > SLOW_ANSWER_SECONDS else 0

    async def run(self) -> None:
        while True:
            await self._send(await self._reports.get())
            self._reports.task_done()
            if self._pause and self._reports.empty():
                await asyncio.sleep(self._pause)

    async def flush(self) -> None:
        await self._reports.join()

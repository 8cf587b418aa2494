"""Tells a client of its dropped frames, at a pace that keeps an overloaded server at useful work."""

import asyncio
from collections.abc import Awaitable, Callable

from dynnorm_client._wire import Dropped

from .backlog import MAX_WAITING_TASKS

# A stream that is answered faster than this drops only a few frames for each, and is told of them at once.
SLOW_ANSWER_SECONDS = 0.15
# A pause between reports adds to the age of the waiting frame, so it is a part of an answer's time, and bounded.
PAUSE_PER_ANSWER = 0.5
MAX_PAUSE_SECONDS = 0.5


class Drops:
    """Drops are told out of turn, since each frees a place in the client's window for a newer frame.

    That frame must be read, and will most likely be dropped too. With dozens of cameras this would take the time
    that the work needs, so a stream whose answers are slow is told in batches, and drops the rest on its own side.
    """

    def __init__(self, send: Callable[[Dropped], Awaitable[None]]) -> None:
        self._send = send
        self._seqs: asyncio.Queue[int] = asyncio.Queue(MAX_WAITING_TASKS)
        self._pause = 0.0

    async def add(self, seq: int) -> None:
        await self._seqs.put(seq)

    def answer_took(self, seconds: float) -> None:
        self._pause = min(PAUSE_PER_ANSWER * seconds, MAX_PAUSE_SECONDS) if seconds > SLOW_ANSWER_SECONDS else 0

    async def report(self) -> None:
        while True:
            await self._send(Dropped(seq=await self._seqs.get(), reason="A newer frame took its place."))
            self._seqs.task_done()
            if self._pause and self._seqs.empty():
                await asyncio.sleep(self._pause)

    async def all_told(self) -> None:
        await self._seqs.join()

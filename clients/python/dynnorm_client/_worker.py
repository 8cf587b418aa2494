"""A thread for a codec's work, so that the event loop only moves bytes."""

import asyncio
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


class Worker:
    """It starts on first use. A pool would refuse work once the main thread has ended, while a camera's may go on."""

    def __init__(self, name: str) -> None:
        self._jobs: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)

    async def run(self, job: Callable[[], T]) -> T:
        if self._thread.ident is None:
            self._thread.start()
        outcome: Future[T] = Future()
        self._jobs.put((job, outcome))
        return await asyncio.wrap_future(outcome)

    async def close(self) -> None:
        """Wait for the job in hand, since a process that exits in the middle of a codec's call may crash."""
        if self._thread.ident is not None:
            finished: Future[None] = Future()
            self._jobs.put((lambda: None, finished))
            self._jobs.put(None)
            await asyncio.wrap_future(finished)

    def _serve(self) -> None:
        for job, outcome in iter(self._jobs.get, None):
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(job())
                except Exception as error:
                    outcome.set_exception(error)

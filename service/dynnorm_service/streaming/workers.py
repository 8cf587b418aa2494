"""The threads that do all heavy work, so that the event loop only moves bytes."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import Literal, TypeVar, TypeVarTuple

from .refusal import refusal_for

logger = logging.getLogger(__name__)

_Args = TypeVarTuple("_Args")
_T = TypeVar("_T")


class WorkerPool:
    """Runs jobs first come, first served. A client has one job here at a time, so clients take turns."""

    def __init__(self, workers: int | None = None) -> None:
        self.size = workers or _usable_cores()
        self.state: Literal["compiling", "ready", "failed"] = "compiling"
        self._threads = ThreadPoolExecutor(self.size, thread_name_prefix="dynnorm-worker")

    @asynccontextmanager
    async def running(self, warm_up: Iterable[Callable[[], None]]) -> AsyncIterator[None]:
        """Do `warm_up` in the background, and let the threads go on leaving."""
        warming = asyncio.create_task(self._warm_up(warm_up))
        try:
            yield
        finally:
            warming.cancel()
            self._threads.shutdown(wait=False, cancel_futures=True)

    async def run(self, job: Callable[[*_Args], _T], *args: *_Args) -> _T:
        """Run a job, and raise its failure as a `RefusalError`.

        Cancelling the caller withdraws a job that has not started.
        """
        try:
            return await asyncio.wrap_future(self._threads.submit(job, *args))
        except Exception as error:
            raise refusal_for(error) from None

    async def _warm_up(self, runs: Iterable[Callable[[], None]]) -> None:
        logger.info("Preparing the engine. The first start compiles it, which takes about half a minute.")
        try:
            for run in runs:
                await asyncio.wrap_future(self._threads.submit(run))
        except Exception:
            logger.exception("The engine failed its warm-up")
            self.state = "failed"
        else:
            logger.info("Ready.")
            self.state = "ready"


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

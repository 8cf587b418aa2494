"""The threads that do all heavy work, so that the event loop only moves bytes."""

import asyncio
import gc
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from importlib import import_module
from threading import Event, current_thread, main_thread
from typing import Literal, TypeVar, TypeVarTuple

from dynnorm_engine._runtime.cores import usable_cores
from dynnorm_engine._runtime.interrupt import checked_by
from dynnorm_service.errors import ServiceError, as_service_error
from dynnorm_service.monitoring.meters import Meters

from .allocator import tune_allocator
from .scheduler import AbandonedError, ScheduledJob, Scheduler

logger = logging.getLogger(__name__)

# Threads for jobs in the scheduler's queue, created on demand. Further jobs wait for a thread, in order.
MAX_WAITING_THREADS = 256

_Args = TypeVarTuple("_Args")
_T = TypeVar("_T")


class WorkerPool:
    """Runs `workers` jobs at a time, in time slices. A client submits one job at a time, so all get a fair share."""

    def __init__(self, workers: int | None, deadline: float, meters: Meters) -> None:
        size = workers or usable_cores()
        self.state: Literal["compiling", "ready", "failed"] = "compiling"
        self._deadline = deadline
        self._meters = meters
        self._scheduler = Scheduler(size)
        self._last_result_at = time.monotonic()
        self._threads = ThreadPoolExecutor(size + MAX_WAITING_THREADS, thread_name_prefix="dynnorm-worker")

    @asynccontextmanager
    async def running(self, warm_up: Iterable[Callable[[], None]]) -> AsyncIterator[None]:
        """Run `warm_up` in the background, and shut the threads down at the end of the block."""
        tune_allocator()
        warming = asyncio.create_task(self._warm_up(warm_up))
        try:
            yield
        finally:
            warming.cancel()
            self._threads.shutdown(wait=False, cancel_futures=True)

    async def run(self, function: Callable[[*_Args], _T], *args: *_Args) -> _T:
        """Run a job, and raise its failure as a `ServiceError`.

        Cancelling the caller ends the job at its next checkpoint. The caller waits for that, so that the job's memory
        stays in the budget for as long as it is in use.
        """
        job = ScheduledJob(self._scheduler)
        done = asyncio.wrap_future(self._threads.submit(self._work, job, time.monotonic(), lambda: function(*args)))
        try:
            outcome = await asyncio.shield(done)
        except asyncio.CancelledError:
            job.abandon()
            await asyncio.wait([done])
            raise
        if isinstance(outcome, ServiceError):
            raise as_service_error(outcome)
        self._last_result_at = time.monotonic()
        return outcome

    def run_here(self, stop: Event, function: Callable[[*_Args], _T], *args: *_Args) -> _T:
        """Like `run`, for a caller that has a thread of its own. After `stop`, a long job raises `AbandonedError`."""
        job = ScheduledJob(self._scheduler, stop)
        outcome = self._work(job, time.monotonic(), lambda: function(*args))
        if job.is_abandoned:
            raise AbandonedError
        if isinstance(outcome, ServiceError):
            raise outcome
        return outcome

    def seconds_idle(self) -> float:
        """The time since a job last gave a result, or 0 while one runs."""
        return 0 if self._scheduler.running else time.monotonic() - self._last_result_at

    def _work(self, job: ScheduledJob, queued_at: float, function: Callable[[], _T]) -> _T | ServiceError:
        try:
            # Loading Numba takes most of a second, so it is done on a worker, before the deadline's clock starts.
            import_module("dynnorm_engine._adapter")
            check = self._checkpoint_for(job)
            job.acquire()
            self._meters.stages["queue"].observe(time.monotonic() - queued_at)
            with checked_by(check):
                return function()
        except AbandonedError:
            return ServiceError("busy", "The work was given up.")
        except Exception as error:
            return as_service_error(error)
        finally:
            job.release()

    def _checkpoint_for(self, job: ScheduledJob) -> Callable[[], None]:
        from .compile_clock import compile_clock

        compiled_before = compile_clock.seconds

        def check() -> None:
            if job.seconds_worked() - (compile_clock.seconds - compiled_before) > self._deadline:
                raise ServiceError(
                    "deadline",
                    f"The work passed frame_deadline, {self._deadline:g} s. Send a smaller picture, ask for fewer "
                    "steps or loops, or raise --frame-deadline.",
                )
            job.yield_if_due()

        return check

    async def _warm_up(self, runs: Iterable[Callable[[], None]]) -> None:
        logger.info("Preparing the engine. The first start compiles it, which takes about a minute.")
        try:
            for run in runs:
                await asyncio.wrap_future(self._threads.submit(run))
        except Exception:
            logger.exception("The engine failed its warm-up")
            self.state = "failed"
        else:
            if current_thread() is main_thread():  # The process is ours.
                # Numba's objects would make each full collection stop all threads for a tenth of a second.
                gc.collect()
                gc.freeze()
            logger.info("Ready.")
            self.state = "ready"

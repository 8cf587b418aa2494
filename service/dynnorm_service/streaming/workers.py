"""The threads that do all heavy work, so that the event loop only moves bytes."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from importlib import import_module
from typing import Literal, TypeVar, TypeVarTuple

from dynnorm_engine._cores import usable_cores
from dynnorm_engine._interrupt import checked_by
from dynnorm_service.monitoring.meters import Meters

from .heap import reuse_frames, share_one_heap
from .refusal import RefusalError, refusal_for
from .turns import AbandonedError, Turn, Turns

logger = logging.getLogger(__name__)

# Threads for jobs that wait their turn, made only when needed. Jobs past these wait for a thread, in order.
MAX_WAITING_THREADS = 256

_Args = TypeVarTuple("_Args")
_T = TypeVar("_T")


class WorkerPool:
    """Runs `workers` jobs at a time, in turns. A client has one job here at a time, so clients share the cores."""

    def __init__(self, workers: int | None, deadline: float, meters: Meters) -> None:
        self.size = workers or usable_cores()
        self.state: Literal["compiling", "ready", "failed"] = "compiling"
        self._deadline = deadline
        self._meters = meters
        self._turns = Turns(self.size)
        self._last_result_at = time.monotonic()
        self._threads = ThreadPoolExecutor(self.size + MAX_WAITING_THREADS, thread_name_prefix="dynnorm-worker")

    @asynccontextmanager
    async def running(self, warm_up: Iterable[Callable[[], None]]) -> AsyncIterator[None]:
        """Do `warm_up` in the background, and let the threads go on leaving."""
        share_one_heap()
        reuse_frames()
        warming = asyncio.create_task(self._warm_up(warm_up))
        try:
            yield
        finally:
            warming.cancel()
            self._threads.shutdown(wait=False, cancel_futures=True)

    async def run(self, job: Callable[[*_Args], _T], *args: *_Args) -> _T:
        """Run a job, and raise its failure as a `RefusalError`.

        Cancelling the caller ends the job at its next checkpoint. The caller waits for that, so that the job's memory
        stays in the budget for as long as it is in use.
        """
        turn = Turn(self._turns)
        done = asyncio.wrap_future(self._threads.submit(self._work, turn, time.monotonic(), lambda: job(*args)))
        try:
            outcome = await asyncio.shield(done)
        except asyncio.CancelledError:
            turn.abandon()
            await asyncio.wait([done])
            raise
        if isinstance(outcome, RefusalError):
            raise RefusalError(outcome.code, outcome.detail)
        self._last_result_at = time.monotonic()
        return outcome

    def seconds_idle(self) -> float:
        """The time since a job last gave a result, or 0 while one runs."""
        return 0 if self._turns.running else time.monotonic() - self._last_result_at

    def _work(self, turn: Turn, queued_at: float, job: Callable[[], _T]) -> _T | RefusalError:
        try:
            # Loaded on a worker, and before the clock starts, since Numba takes most of a second.
            import_module("dynnorm_engine._adapter")
            check = self._check_for(turn)
            turn.take()
            self._meters.observe("queue", time.monotonic() - queued_at)
            with checked_by(check):
                return job()
        except AbandonedError:
            return RefusalError("busy", "The work was given up.")
        except Exception as error:
            # A copy, since the traceback would keep the job's pictures alive.
            refusal = refusal_for(error)
            return RefusalError(refusal.code, refusal.detail)
        finally:
            turn.give_back()

    def _check_for(self, turn: Turn) -> Callable[[], None]:
        from .compile_clock import seconds_compiling

        compiled_before = seconds_compiling()

        def check() -> None:
            if turn.seconds_worked() - (seconds_compiling() - compiled_before) > self._deadline:
                raise RefusalError(
                    "deadline",
                    f"The work passed frame_deadline, {self._deadline:g} s. Send a smaller picture, ask for fewer "
                    "steps or loops, or raise --frame-deadline.",
                )
            turn.share()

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
            logger.info("Ready.")
            self.state = "ready"

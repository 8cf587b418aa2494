"""Adapts pictures on a thread pool, with a bound on the pixels in memory."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from dynnorm_engine._runtime.cores import usable_cores

from ..media.pictures import probe_size
from .plan import Job

# Eight photographs from a phone, or two from a large camera. A picture of more than this is done alone.
MAX_PIXELS_AT_ONCE = 100_000_000
# One running and one queued, so that no core is idle while a result is written.
PICTURES_PER_CORE = 2

_T = TypeVar("_T")


@contextmanager
def on_all_cores(
    jobs: Sequence[Job], work: Callable[[Job, bytes], _T]
) -> Iterator[Iterator[tuple[Job, Callable[[], _T]]]]:
    """Yield each job with a function that returns the result of `work` on its file, or raises its error."""
    if len(jobs) == 1:
        # On the main thread, so that Ctrl-C interrupts the picture.
        yield iter([(jobs[0], lambda: work(jobs[0], jobs[0].source.read()))])
        return
    cores = usable_cores()
    threads = ThreadPoolExecutor(cores, thread_name_prefix="dynnorm-picture")
    try:
        yield _results(jobs, work, threads, PICTURES_PER_CORE * cores)
    finally:
        threads.shutdown(cancel_futures=True)


def _results(
    jobs: Sequence[Job], work: Callable[[Job, bytes], _T], threads: ThreadPoolExecutor, limit: int
) -> Iterator[tuple[Job, Callable[[], _T]]]:
    started: deque[tuple[Job, Future[_T], int]] = deque()

    def oldest() -> tuple[Job, Callable[[], _T]]:
        job, future, _ = started.popleft()
        return job, future.result

    for job in jobs:
        try:
            data = job.source.read()
            width, height = probe_size(data)
        except Exception as error:
            failed: Future[_T] = Future()
            failed.set_exception(error)
            yield job, failed.result
            continue
        while started and (
            len(started) >= limit or width * height + sum(pixels for _, _, pixels in started) > MAX_PIXELS_AT_ONCE
        ):
            yield oldest()
        started.append((job, threads.submit(work, job, data), width * height))
    while started:
        yield oldest()

"""Pictures on all cores, with only so many in memory at once."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from dynnorm_engine._cores import usable_cores

from ..media.pictures import probe_size
from .plan import Job

# Eight photographs from a phone, or two from a large camera. A picture of more than this is done alone.
MAX_PIXELS_AT_ONCE = 100_000_000
# One at work and one waiting, so that no core rests while a result is written.
PICTURES_PER_CORE = 2

Result = TypeVar("Result")


@contextmanager
def on_all_cores(
    jobs: Sequence[Job], work: Callable[[Job, bytes], Result]
) -> Iterator[Iterator[tuple[Job, Callable[[], Result]]]]:
    """Give each job with a call that returns the result of `work` on its file or raises its failure."""
    if len(jobs) == 1:
        # On this thread, Ctrl-C need not wait for the picture.
        yield iter([(jobs[0], lambda: work(jobs[0], jobs[0].source.read()))])
        return
    cores = usable_cores()
    threads = ThreadPoolExecutor(cores, thread_name_prefix="dynnorm-picture")
    try:
        yield _results(jobs, work, threads, PICTURES_PER_CORE * cores)
    finally:
        threads.shutdown(cancel_futures=True)


def _results(
    jobs: Sequence[Job], work: Callable[[Job, bytes], Result], threads: ThreadPoolExecutor, most: int
) -> Iterator[tuple[Job, Callable[[], Result]]]:
    started: deque[tuple[Job, Future[Result], int]] = deque()

    def oldest() -> tuple[Job, Callable[[], Result]]:
        job, future, _ = started.popleft()
        return job, future.result

    for job in jobs:
        try:
            data = job.source.read()
            width, height = probe_size(data)
        except Exception as error:
            failed: Future[Result] = Future()
            failed.set_exception(error)
            yield job, failed.result
            continue
        while started and (
            len(started) >= most or width * height + sum(pixels for _, _, pixels in started) > MAX_PIXELS_AT_ONCE
        ):
            yield oldest()
        started.append((job, threads.submit(work, job, data), width * height))
    while started:
        yield oldest()

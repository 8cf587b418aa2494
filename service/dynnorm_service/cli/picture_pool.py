"""Adapts pictures on a thread pool, with a bound on the pixels in memory."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from dynnorm_engine._runtime.cores import usable_cores

from ..media.pictures import probe_size
from ..pipeline.backends import Backend
from ..pipeline.options import VideoOptions
from ..stills.adapt import AdaptedStill
from .picture_job import adapt_picture
from .plan import Job

# Eight photographs from a phone, or two from a large camera. A picture of more than this is done alone.
MAX_PIXELS_AT_ONCE = 100_000_000
# One running and one queued, so that no core is idle while a result is written.
PICTURES_PER_CORE = 2

# A job, and a function that returns its result in each format or raises its error.
Outcome = tuple[Job, Callable[[], dict[str, AdaptedStill]]]


def adapt_pictures(jobs: Sequence[Job], options: VideoOptions, backend: Backend) -> Generator[Outcome, None, None]:
    """Closing the generator cancels the pictures that have not begun."""
    if len(jobs) == 1:
        # On the main thread, so that Ctrl-C interrupts the picture.
        yield jobs[0], lambda: adapt_picture(jobs[0].source.read(), jobs[0].formats, options, backend)
        return
    cores = usable_cores()
    threads = ThreadPoolExecutor(cores, thread_name_prefix="dynnorm-picture")
    started: deque[tuple[Outcome, int]] = deque()
    try:
        for job in jobs:
            try:
                data = job.source.read()
                width, height = probe_size(data)
            except Exception as error:
                failed: Future[dict[str, AdaptedStill]] = Future()
                failed.set_exception(error)
                yield job, failed.result
                continue
            while started and (
                len(started) >= PICTURES_PER_CORE * cores
                or width * height + sum(pixels for _, pixels in started) > MAX_PIXELS_AT_ONCE
            ):
                yield started.popleft()[0]
            future = threads.submit(adapt_picture, data, job.formats, options, backend)
            started.append(((job, future.result), width * height))
        while started:
            yield started.popleft()[0]
    finally:
        threads.shutdown(cancel_futures=True)

"""Spreads the rows of one large frame over idle cores. Each row is computed as it would be alone, to the same bits."""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial

from .cores import usable_cores
from .interrupt import checkpoint

# Up to about 1080p one core keeps up with a camera, and a second would only add the cost of handing work over.
SPLIT_PIXELS = 2_500_000
# Several parts for each thread, so that one which starts late or is held up takes fewer.
PARTS_PER_THREAD = 4
# Beyond this the frame waits for memory, not for arithmetic.
MOST_THREADS = 8

_cores = cache(usable_cores)

Parts = list[Callable[[], None]]


class _Workers:
    """The pool of helper threads, and the number of threads now busy in the engine."""

    def __init__(self) -> None:
        self.pool = ThreadPoolExecutor(thread_name_prefix="dynnorm-split")
        self.lock = threading.Lock()
        self.working = 0


_workers = _Workers()
if hasattr(os, "register_at_fork"):  # A child has none of its parent's threads.
    os.register_at_fork(after_in_child=lambda: globals().update(_workers=_Workers()))


def counted_as_busy() -> "_Counted":
    """Count this thread as busy, so that no helper thread is started for its core."""
    return _Counted(1, sys.maxsize)


class _Counted:
    """Counts as many of the `wanted` threads as there are idle cores for, and gives their number."""

    def __init__(self, wanted: int, cores: int) -> None:
        self._workers, self._wanted, self._cores = _workers, wanted, cores

    def __enter__(self) -> int:
        with self._workers.lock:
            self._count = max(min(self._wanted, self._cores - self._workers.working), 0)
            self._workers.working += self._count
        return self._count

    def __exit__(self, *_: object) -> None:
        with self._workers.lock:
            self._workers.working -= self._count


def splits(pixels: int) -> bool:
    return pixels > SPLIT_PIXELS


def over_rows(work: Callable[[int, int], None], rows: int, pixels: int) -> None:
    """Call `work(start, stop)` on spans that cover `rows`, for a frame of `pixels`."""
    checkpoint()
    if not splits(pixels):
        work(0, rows)
        return
    with _Counted(MOST_THREADS - 1, _cores()) as helpers:
        size = -(-rows // (PARTS_PER_THREAD * (helpers + 1)))
        parts: Parts = [partial(work, start, min(start + size, rows)) for start in reversed(range(0, rows, size))]
        # Not the pool's own futures: it may queue a task and then raise, and that task must be waited for too.
        helping: list[Future[None]] = [Future() for _ in range(helpers)]
        with suppress(RuntimeError):  # No thread can be started, as when the interpreter is ending.
            for helper in helping:
                _workers.pool.submit(_help, parts, helper)
        try:
            _take(parts)
        finally:
            parts.clear()
            for helper in helping:
                if not helper.cancel():
                    helper.result()


def _take(parts: Parts) -> None:
    while True:
        try:
            part = parts.pop()
        except IndexError:
            return
        checkpoint()
        part()


def _help(parts: Parts, outcome: Future[None]) -> None:
    if outcome.set_running_or_notify_cancel():
        try:
            _take(parts)
        except BaseException as error:
            outcome.set_exception(error)
        else:
            outcome.set_result(None)

"""Threads that let decoding and encoding overlap the engine's work, with a bounded number of frames between them."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

# Enough to even out slow and fast frames. Each costs 25 MB at 4K.
QUEUED_FRAMES = 3


@contextmanager
def read_ahead(items: Iterator[Item]) -> Iterator[Iterator[Item]]:
    """The same items, fetched on another thread. Its errors are raised in their place in the order."""

    def fetch() -> Item | None:
        return next(items, None)

    def fetched() -> Iterator[Item]:
        pending = deque(thread.submit(fetch) for _ in range(QUEUED_FRAMES))
        while (item := pending.popleft().result()) is not None:
            pending.append(thread.submit(fetch))
            yield item

    thread = ThreadPoolExecutor(1, "dynnorm-decode")
    try:
        yield fetched()
    finally:
        thread.shutdown(cancel_futures=True)


@contextmanager
def write_behind(write: Callable[[Item], None]) -> Iterator[Callable[[Item], None]]:
    """`write`, run in order on another thread. Its errors are raised by a later call, or as the block ends."""
    pending: deque[Future[None]] = deque()

    def submit(item: Item) -> None:
        pending.append(thread.submit(write, item))
        if len(pending) > QUEUED_FRAMES:
            pending.popleft().result()

    thread = ThreadPoolExecutor(1, "dynnorm-encode")
    try:
        yield submit
        for written in pending:
            written.result()
    finally:
        thread.shutdown(cancel_futures=True)

"""Retries work that found the memory budget full, with exponential backoff."""

import asyncio
import time

from ..errors import ServiceError
from . import Capacity

FIRST_DELAY_SECONDS = 0.005
MAX_DELAY_SECONDS = 0.1
# If the workers are idle this long, the budget is held by streams that are idle or that wait for each other.
STALL_SECONDS = 1.0


class BusyRetry:
    """The retries for one frame. They end on a stall, or after `slow_timeout`, so waiting streams cannot deadlock."""

    def __init__(self, capacity: Capacity) -> None:
        self._capacity = capacity
        self._first_failure_at: float | None = None
        self._delay = FIRST_DELAY_SECONDS

    async def should_retry(self, error: ServiceError) -> bool:
        """Whether to try again. Sleeps for the backoff delay before it returns true."""
        self._first_failure_at = self._first_failure_at or time.monotonic()
        waited = time.monotonic() - self._first_failure_at
        is_stalled = min(waited, self._capacity.pool.seconds_idle()) > STALL_SECONDS
        if error.code != "busy" or is_stalled or waited > self._capacity.options.slow_timeout:
            return False
        await asyncio.sleep(self._delay)
        self._delay = min(2 * self._delay, MAX_DELAY_SECONDS)
        return True

"""How long a frame under `every` waits for room in the budget."""

import asyncio
import time

from .refusal import RefusalError
from .resources import Resources

# The pause between tries doubles from the first to the last. A try that is refused costs little.
FIRST_PAUSE_SECONDS = 0.005
LAST_PAUSE_SECONDS = 0.1
# With no work done for this long, the room is held by streams that are idle, or that wait for each other.
STANDSTILL_SECONDS = 1.0


class Patience:
    """One wait. It ends at a standstill, and after `slow_timeout` in any case, so waiters cannot deadlock."""

    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        self._since: float | None = None
        self._pause = FIRST_PAUSE_SECONDS

    async def outlasts(self, refusal: RefusalError) -> bool:
        """Pause and return true, if what was refused is worth another try."""
        resources = self._resources
        self._since = self._since or time.monotonic()
        waited = time.monotonic() - self._since
        if (
            refusal.code != "busy"
            or waited > resources.options.slow_timeout
            or min(waited, resources.pool.seconds_idle()) > STANDSTILL_SECONDS
        ):
            return False
        await asyncio.sleep(self._pause)
        self._pause = min(2 * self._pause, LAST_PAUSE_SECONDS)
        return True

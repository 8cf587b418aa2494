"""Exponential backoff with jitter: whether to retry, and after how long."""

import logging
import math
import random

from ._errors import BusyError, DynnormError, is_transient

# Seconds. A load balancer has another replica at once, but a restart takes longer, so the delay doubles up to a cap.
FIRST_DELAY = 0.2
MAX_DELAY = 3.0
# Seconds. A longer Retry-After would look like a hang, so the caller gets the `BusyError` and decides.
MAX_RETRY_AFTER = 60.0

_log = logging.getLogger("dynnorm_client")


class Backoff:
    """Counts consecutive failures, and gives up after `retries` retries or `seconds` from the first failure."""

    def __init__(self, *, retries: float = math.inf, seconds: float = math.inf) -> None:
        self._retries = retries
        self._seconds = seconds
        self.reset()

    def reset(self) -> None:
        self._failures = 0
        self._warned = False
        self._ceiling = FIRST_DELAY
        self._deadline = math.inf

    def next_delay(self, error: DynnormError, now: float) -> float | None:
        """The seconds to wait before the next try, or None to give up."""
        self._deadline = min(self._deadline, now + self._seconds)
        self._failures += 1
        left = self._deadline - now
        asked = (error.retry_after or 0) if isinstance(error, BusyError) else 0
        if not is_transient(error) or self._failures > self._retries or asked >= left or asked > MAX_RETRY_AFTER:
            return None
        # Jitter keeps the clients of a restarted server from all reconnecting at once.
        delay = min(asked + self._ceiling * random.uniform(0.5, 1), left)
        self._ceiling = min(2 * self._ceiling, MAX_DELAY)
        # Only a stream's outage is a warning, since it can last long with neither a result nor an error.
        is_outage = self._seconds < math.inf and not isinstance(error, BusyError)
        _log.log(logging.WARNING if is_outage and not self._warned else logging.INFO, "%s Trying again.", error)
        self._warned |= is_outage
        return delay

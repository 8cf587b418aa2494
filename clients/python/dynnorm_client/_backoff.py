"""Whether to try again, and after how long."""

import logging
import math
import random
import time

from ._errors import BusyError, DynnormError, is_transient

# Seconds. Behind a balancer another replica is there at once; a restart takes longer, so the wait doubles to a cap.
FIRST_WAIT = 0.2
LONGEST_WAIT = 3.0
# Seconds. A caller would take a longer wait for a hang, so it gets the error, with `retry_after`, and decides.
LONGEST_RETRY_AFTER = 60.0

_log = logging.getLogger("dynnorm_client")


class Backoff:
    """One run of failures, which may take so many retries, and so many seconds from the first."""

    def __init__(self, *, retries: float = math.inf, seconds: float = math.inf) -> None:
        self._retries = retries
        self._seconds = seconds
        self.reset()

    def reset(self) -> None:
        self._failures = 0
        self._ceiling = FIRST_WAIT
        self._deadline = math.inf

    def wait_after(self, error: DynnormError) -> float | None:
        """The seconds to wait before the next try, or None to give up."""
        now = time.monotonic()
        self._deadline = min(self._deadline, now + self._seconds)
        self._failures += 1
        left = self._deadline - now
        asked = (error.retry_after or 0) if isinstance(error, BusyError) else 0
        if not is_transient(error) or self._failures > self._retries or asked >= left or asked > LONGEST_RETRY_AFTER:
            return None
        # Jitter keeps the cameras of a server that has restarted from all coming back at one moment.
        wait = min(asked + self._ceiling * random.uniform(0.5, 1), left)
        self._ceiling = min(2 * self._ceiling, LONGEST_WAIT)
        # A few quick retries end in a result or an error. A stream's long outage would pass in silence.
        is_outage = self._failures == 1 and self._seconds < math.inf and not isinstance(error, BusyError)
        _log.log(logging.WARNING if is_outage else logging.INFO, "%s Trying again.", error)
        return wait

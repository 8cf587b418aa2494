"""When to try a lost source, target or server again, and what to tell the user about it."""

import time
from collections.abc import Callable

from .addresses import redact
from .errors import LiveError

FIRST_DELAY_SECONDS = 0.5
LONGEST_DELAY_SECONDS = 5.0
# A peer that accepts and then hangs up at once must not be hammered.
STABLE_SECONDS = 10.0
# What has never worked is more likely mistyped than rebooting.
FIRST_CONTACT_SECONDS = 10.0


class Backoff:
    def __init__(self, name: str, say: Callable[[str], None], clock: Callable[[], float] = time.monotonic) -> None:
        self.has_worked = False
        self._name = redact(name)
        self._say = say
        self._clock = clock
        self._started = clock()
        self._up_since: float | None = None
        self._delay = FIRST_DELAY_SECONDS
        self._reason: str | None = None

    def works(self) -> None:
        if self._up_since is not None:
            return
        if self._reason is not None:
            self._say(f"{self._name} {'is back' if self.has_worked else 'is connected'}.")
        self.has_worked, self._up_since, self._reason = True, self._clock(), None

    def failed(self, reason: str, *, refused: bool = False) -> float:
        """The seconds to wait. Raises if it has never worked, and has `refused` or has had its time."""
        now = self._clock()
        if not self.has_worked and (refused or now - self._started >= FIRST_CONTACT_SECONDS):
            raise self.never_worked(reason)
        if self._up_since is not None and now - self._up_since >= STABLE_SECONDS:
            self._delay = FIRST_DELAY_SECONDS
        if reason != self._reason:
            self._say(f"{self._name}: {redact(reason)}. Trying again.")
        delay, self._delay = self._delay, min(2 * self._delay, LONGEST_DELAY_SECONDS)
        self._up_since, self._reason = None, reason
        return delay

    def never_worked(self, reason: str | None = None) -> LiveError:
        return LiveError(f"Cannot use {self._name}: {reason or self._reason or 'it does not answer'}.")

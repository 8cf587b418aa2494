"""When to reconnect to a source, a sink or a server, and what to tell the user about it."""

import time
from collections.abc import Callable

from .addresses import redact
from .errors import NO_ANSWER, PipelineError

FIRST_DELAY_SECONDS = 0.5
MAX_DELAY_SECONDS = 5.0
# For a peer that is never given up, after a refusal. Cameras lock an account whose password is often wrong.
MAX_REFUSED_DELAY_SECONDS = 60.0
# The delay is reset only by a connection that lasts this long, so a peer that hangs up at once is not hammered.
STABLE_SECONDS = 10.0
# A peer that has never connected is given up after this long: its address is probably mistyped.
FIRST_CONNECTION_SECONDS = 10.0


class ReconnectPolicy:
    """Exponential backoff. `notify` gets one line for each new reason of failure, and one for each recovery."""

    def __init__(
        self,
        name: str,
        notify: Callable[[str], None],
        clock: Callable[[], float] = time.monotonic,
        *,
        gives_up: bool = True,
    ) -> None:
        self.has_connected, self._gives_up = False, gives_up
        self.reconnections = 0
        self.name, self._notify, self._clock = name, notify, clock
        self._started = clock()
        self._up_since: float | None = None
        self._delay = FIRST_DELAY_SECONDS
        self.reason: str | None = None
        """Why the peer is down."""

    def connected(self) -> None:
        if self._up_since is not None:
            return
        if self.reason is not None:
            self._notify(f"{self.name} {'is back' if self.has_connected else 'is connected'}.")
            self.reconnections += 1
        self.has_connected, self._up_since, self.reason = True, self._clock(), None

    def failed(self, reason: str, *, refused: bool = False) -> float:
        """Return the seconds to wait. For a peer that has never connected, raise if it `refused` or time is up."""
        now, reason = self._clock(), redact(reason)
        if self._gives_up and not self.has_connected and (refused or now - self._started >= FIRST_CONNECTION_SECONDS):
            raise self.give_up(reason)
        if self._up_since is not None and now - self._up_since >= STABLE_SECONDS:
            self._delay = FIRST_DELAY_SECONDS
        if reason != self.reason:
            self._notify(f"{self.name}: {reason}. Trying again.")
        delay = min(self._delay, MAX_REFUSED_DELAY_SECONDS if refused and not self._gives_up else MAX_DELAY_SECONDS)
        self._delay = 2 * delay
        self._up_since, self.reason = None, reason
        return delay

    def give_up(self, reason: str | None = None) -> PipelineError:
        return PipelineError(f"Cannot use {self.name}: {reason or self.reason or NO_ANSWER}.")

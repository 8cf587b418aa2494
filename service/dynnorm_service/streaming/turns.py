"""Shares the cores between jobs, each on a thread of its own, in slices of time."""

import threading
import time
from collections import deque

# Most camera frames are done within their first slice. Later ones are short, so that a light job waits little.
FIRST_SLICE_SECONDS = 0.05
LATER_SLICE_SECONDS = 0.01
# A job that keeps its turn this long is in a codec or the compiler, which cannot pause. The next starts beside it,
# and the operating system shares the core, up to a number of jobs that still leaves the event loop its part.
OVERRUN_SECONDS = 0.1
MAX_JOBS_PER_CORE = 4


class Turns:
    """The queue for `cores` places, served in order of arrival."""

    def __init__(self, cores: int) -> None:
        self.lock = threading.Lock()
        self.waiting: deque[Turn] = deque()
        self.running: set[Turn] = set()
        self._cores = cores

    def has_room(self) -> bool:
        on_time = sum(turn.seconds_held() < OVERRUN_SECONDS for turn in self.running)
        return on_time < self._cores and len(self.running) < MAX_JOBS_PER_CORE * self._cores

    def wake_first(self) -> None:
        if self.waiting:
            self.waiting[0].woken.notify()


class AbandonedError(Exception):
    """Nobody waits for this job any more."""


class Turn:
    """One job's place. All but `abandon` is for the job's own thread."""

    def __init__(self, turns: Turns) -> None:
        self.woken = threading.Condition(turns.lock)
        self._turns = turns
        self._abandoned = False
        self._taken_at = 0.0
        self._processor_seconds_at_taking = 0.0
        self._seconds_before = 0.0

    def seconds_held(self) -> float:
        return time.monotonic() - self._taken_at

    def seconds_worked(self) -> float:
        return self._seconds_before + self.seconds_held()

    def take(self) -> None:
        """Wait for a core, or raise `AbandonedError`."""
        turns = self._turns
        with turns.lock:
            turns.waiting.append(self)
            while not self._abandoned and not (turns.waiting[0] is self and turns.has_room()):
                # Nothing announces an overrun, so the first in line looks for one.
                self.woken.wait(OVERRUN_SECONDS / 4 if turns.waiting[0] is self else None)
            turns.waiting.remove(self)
            turns.wake_first()
            if self._abandoned:
                raise AbandonedError
            self._taken_at = time.monotonic()
            self._processor_seconds_at_taking = time.thread_time()
            turns.running.add(self)

    def give_back(self) -> None:
        with self._turns.lock:
            self._turns.running.discard(self)
            self._turns.wake_first()

    def share(self) -> None:
        """Go to the back of the queue if the slice is used up, or raise `AbandonedError`."""
        if self._abandoned:
            raise AbandonedError
        # By the clock, a light job on a crowded machine would lose its turn having done little.
        used = time.thread_time() - self._processor_seconds_at_taking
        if used >= (LATER_SLICE_SECONDS if self._seconds_before else FIRST_SLICE_SECONDS):
            self._seconds_before = self.seconds_worked()
            self.give_back()
            self.take()

    def abandon(self) -> None:
        with self._turns.lock:
            self._abandoned = True
            self.woken.notify()

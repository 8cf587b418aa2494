"""Cooperative round-robin scheduling of jobs on the cores. Each job has its own thread."""

import threading
import time
from collections import deque

# Most camera frames finish within their first time slice. Later slices are short, so that a light job waits little.
FIRST_SLICE_SECONDS = 0.05
LATER_SLICE_SECONDS = 0.01
# A job that holds a core this long is in a codec or the compiler, which cannot yield. The next job then starts too,
# up to MAX_JOBS_PER_CORE, which still leaves processor time for the event loop.
OVERRUN_SECONDS = 0.1
MAX_JOBS_PER_CORE = 4


class Scheduler:
    """The run queue, first come, first served."""

    def __init__(self, cores: int) -> None:
        self.lock = threading.Lock()
        self.waiting: deque[ScheduledJob] = deque()
        self.running: set[ScheduledJob] = set()
        self._cores = cores

    def has_room(self) -> bool:
        on_time = sum(job.seconds_held() < OVERRUN_SECONDS for job in self.running)
        return on_time < self._cores and len(self.running) < MAX_JOBS_PER_CORE * self._cores

    def wake_first(self) -> None:
        if self.waiting:
            self.waiting[0].woken.notify()


class AbandonedError(Exception):
    """The job's caller was cancelled."""


class ScheduledJob:
    """One job's state in the scheduler. Only `abandon` may be called from another thread."""

    def __init__(self, scheduler: Scheduler, stop: threading.Event | None = None) -> None:
        """After `stop`, the job gets no further time slice than its first."""
        self._stop = stop
        self.woken = threading.Condition(scheduler.lock)
        self._scheduler = scheduler
        self.is_abandoned = False
        self._acquired_at = 0.0
        self._thread_time_at_acquire = 0.0
        self._seconds_before = 0.0

    def seconds_held(self) -> float:
        return time.monotonic() - self._acquired_at

    def seconds_worked(self) -> float:
        return self._seconds_before + self.seconds_held()

    def acquire(self) -> None:
        """Wait for a core, or raise `AbandonedError`."""
        scheduler = self._scheduler
        with scheduler.lock:
            scheduler.waiting.append(self)
            while not self.is_abandoned and not (scheduler.waiting[0] is self and scheduler.has_room()):
                # An overrun signals nothing, so the head of the queue polls for one.
                self.woken.wait(OVERRUN_SECONDS / 4 if scheduler.waiting[0] is self else None)
            scheduler.waiting.remove(self)
            scheduler.wake_first()
            if self.is_abandoned:
                raise AbandonedError
            self._acquired_at = time.monotonic()
            self._thread_time_at_acquire = time.thread_time()
            scheduler.running.add(self)

    def release(self) -> None:
        with self._scheduler.lock:
            self._scheduler.running.discard(self)
            self._scheduler.wake_first()

    def yield_if_due(self) -> None:
        """Go to the back of the queue if the slice is used up, or raise `AbandonedError`."""
        if self.is_abandoned:
            raise AbandonedError
        # Processor time, since on a loaded machine a light job would use up a wall-clock slice having done little.
        used = time.thread_time() - self._thread_time_at_acquire
        if used >= (LATER_SLICE_SECONDS if self._seconds_before else FIRST_SLICE_SECONDS):
            if self._stop and self._stop.is_set():
                self.abandon()
            self._seconds_before = self.seconds_worked()
            self.release()
            self.acquire()

    def abandon(self) -> None:
        with self._scheduler.lock:
            self.is_abandoned = True
            self.woken.notify()

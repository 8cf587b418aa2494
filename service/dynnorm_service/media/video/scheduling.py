"""SVT-AV1 gives its threads and its caller real-time priority if it may, as under root. That starves other programs."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def keeping_scheduling_policy() -> Iterator[None]:
    """After the block, each thread that has become real-time has the caller's policy again."""
    if sys.platform != "linux":
        yield
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        for task in Path("/proc/self/task").glob("*"):
            with suppress(OSError):  # The thread has ended.
                if os.sched_getscheduler(int(task.name)) == os.SCHED_FIFO:
                    os.sched_setscheduler(int(task.name), policy, priority)

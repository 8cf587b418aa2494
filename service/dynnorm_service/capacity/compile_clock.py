"""Measures time spent compiling kernels, which the frame deadline excludes. Importing this loads Numba."""

import threading
import time
from typing import Any

from numba.core import event


class _ThreadClock(threading.local):
    depth = 0
    started = 0.0
    seconds = 0.0


_clock = _ThreadClock()


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        if _clock.depth == 0:
            _clock.started = time.monotonic()
        _clock.depth += 1

    def on_end(self, _: Any) -> None:
        if _clock.depth == 1:
            _clock.seconds += time.monotonic() - _clock.started
        _clock.depth = max(_clock.depth - 1, 0)


def seconds_compiling() -> float:
    """This thread's time so far in compiling kernels, loading them, and waiting for another thread that does."""
    return _clock.seconds


event.register("numba:compiler_lock", _Listener())

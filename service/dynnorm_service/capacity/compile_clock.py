"""Measures time spent compiling kernels, which the frame deadline excludes. Importing this loads Numba."""

import threading
import time
from typing import Any

from numba.core import event


class _CompileClock(event.Listener, threading.local):  # type: ignore[misc]
    """`seconds` is this thread's time so far in compiling kernels, loading them, or waiting for a thread that does."""

    seconds = 0.0
    _depth = 0
    _started = 0.0

    def on_start(self, _: Any) -> None:
        if self._depth == 0:
            self._started = time.monotonic()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        if self._depth == 1:
            self.seconds += time.monotonic() - self._started
        self._depth = max(self._depth - 1, 0)


compile_clock = _CompileClock()
event.register("numba:compiler_lock", compile_clock)

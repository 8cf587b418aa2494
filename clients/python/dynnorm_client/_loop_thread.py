"""An event loop on a thread, through which blocking code uses the asynchronous stream."""

import asyncio
import concurrent.futures
import contextlib
import os
import sys
import threading
from collections.abc import Coroutine
from typing import Any, TypeVar

from ._errors import STREAM_CLOSED, STREAM_FORKED, TransportError

T = TypeVar("T")


class LoopThread:
    def __init__(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._stop = asyncio.Event()
        self._stopped = False
        # The child of a fork has no such thread, and may have inherited the lock while it was held.
        self._pid = os.getpid()
        # Reentrant, since the garbage collector may end a `map` while the lock is held.
        self._lock = threading.RLock()
        self._thread = threading.Thread(target=self._run, name="dynnorm-stream", daemon=True)
        self._thread.start()

    def call(self, work: Coroutine[Any, Any, T]) -> T:
        future = self._submit(work)
        try:
            return future.result()
        except concurrent.futures.CancelledError:
            raise TransportError(STREAM_CLOSED) from None
        except BaseException:
            # Ctrl-C must not leave the work running.
            with contextlib.suppress(RuntimeError):
                future.cancel()
            raise

    def clean_up(self, work: Coroutine[Any, Any, None]) -> None:
        """Like `call`, but safe after `stop` and in a finalizer, which may run on any thread."""
        with contextlib.suppress(TransportError):
            if threading.current_thread() is self._thread:
                self._submit(work)
            else:
                self.call(work)

    def stop(self) -> None:
        if os.getpid() != self._pid:
            return
        with self._lock:
            if not self._stopped:
                self._stopped = True
                self._loop.call_soon_threadsafe(self._stop.set)
        if threading.current_thread() is not self._thread and not sys.is_finalizing():
            self._thread.join()

    def _submit(self, work: Coroutine[Any, Any, T]) -> concurrent.futures.Future[T]:
        if os.getpid() != self._pid:
            work.close()
            raise TransportError(STREAM_FORKED)
        with self._lock:
            # Daemon threads no longer run while the interpreter exits.
            if self._stopped or sys.is_finalizing():
                work.close()
                raise TransportError(STREAM_CLOSED)
            return asyncio.run_coroutine_threadsafe(work, self._loop)

    def _run(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._stop.wait())

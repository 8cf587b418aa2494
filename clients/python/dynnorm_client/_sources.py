"""Reads the frames given to `map`, one at a time, without blocking the event loop."""

import asyncio
import contextlib
import contextvars
import queue
import threading
from collections.abc import AsyncIterable, Iterable
from concurrent.futures import Future

import numpy as np

from ._errors import InputError
from ._packing import FrameInput, PackedFrame, Packer

# Seconds to wait for an iterator that is in the middle of a read, so that the caller can then release its camera.
# Nothing can interrupt one that blocks for longer; its thread ends when it returns.
CLOSE_TIMEOUT = 2.0

# A frame, the iterator's exception, or None at its end. The exception is a value because SystemExit and
# KeyboardInterrupt would stop the event loop if a task raised them.
ReadOutcome = PackedFrame | BaseException | None


class AsyncSource:
    def __init__(self, frames: AsyncIterable[FrameInput], packer: Packer) -> None:
        self._frames = aiter(frames)
        self._packer = packer

    async def read(self) -> ReadOutcome:
        try:
            return await self._packer.pack_async(await anext(self._frames))
        except Exception as error:
            return None if isinstance(error, StopAsyncIteration) else error

    async def close(self) -> None:
        """Cancelling `read` has already stopped the iterator."""


class BlockingSource:
    """Reads an ordinary iterator on a daemon thread. A pool's thread would keep the process alive while it blocks."""

    def __init__(self, frames: Iterable[FrameInput], packer: Packer) -> None:
        self._frames = iter(frames)
        self._packer = packer
        self._reads: queue.SimpleQueue[Future[ReadOutcome] | None] = queue.SimpleQueue()
        self._finished: Future[None] = Future()
        run_in_context = contextvars.copy_context().run
        self._thread = threading.Thread(target=run_in_context, args=(self._serve,), name="dynnorm-source", daemon=True)

    async def read(self) -> ReadOutcome:
        if self._thread.ident is None:
            self._thread.start()
        outcome: Future[ReadOutcome] = Future()
        self._reads.put(outcome)
        return await asyncio.wrap_future(outcome)

    async def close(self) -> None:
        if self._thread.ident is not None:
            self._reads.put(None)
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(asyncio.wrap_future(self._finished), CLOSE_TIMEOUT)
                self._thread.join()

    def _serve(self) -> None:
        while (outcome := self._reads.get()) is not None:
            if outcome.set_running_or_notify_cancel():
                outcome.set_result(self._next())
        if self._finished.set_running_or_notify_cancel():
            self._finished.set_result(None)

    def _next(self) -> ReadOutcome:
        try:
            return self._packer.pack(next(self._frames))
        except BaseException as error:
            return None if isinstance(error, StopIteration) else error


Source = AsyncSource | BlockingSource


def source_of(frames: Iterable[FrameInput] | AsyncIterable[FrameInput], packer: Packer) -> Source:
    if isinstance(frames, AsyncIterable):
        return AsyncSource(frames, packer)
    # A single picture is iterable too, and its rows would be mistaken for frames.
    is_one_picture = isinstance(frames, str | bytes | bytearray) or (
        isinstance(frames, np.ndarray) and (frames.ndim < 3 or (frames.ndim == 3 and frames.shape[2] in (1, 3, 4)))
    )
    if is_one_picture or not (isinstance(frames, Iterable) or hasattr(frames, "__getitem__")):
        raise InputError(f"map takes an iterable of frames; got one {type(frames).__name__}. Put it in a list.")
    return BlockingSource(frames, packer)

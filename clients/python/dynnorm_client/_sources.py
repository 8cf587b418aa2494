"""The caller's frames, pulled one at a time without holding up the event loop."""

import asyncio
import contextlib
import contextvars
import queue
import threading
from collections.abc import AsyncIterable, Iterable, Iterator

import numpy as np

from ._errors import InputError
from ._packing import Item, PackedFrame, Packer

# Seconds to wait for an iterator that is in the middle of a read, so that the caller can then release its camera.
# Nothing can interrupt one that blocks for longer; its thread ends when it returns.
RELEASE_TIMEOUT = 2.0

# A frame, the iterator's exception, or None at its end. The exception is a value because SystemExit and
# KeyboardInterrupt would stop the event loop if a task raised them.
Pulled = PackedFrame | BaseException | None


async def pack(packer: Packer, item: Item) -> PackedFrame:
    return await asyncio.to_thread(packer.pack, item) if packer.is_slow(item) else packer.pack(item)


class AsyncSource:
    def __init__(self, frames: AsyncIterable[Item], packer: Packer) -> None:
        self._frames = aiter(frames)
        self._packer = packer

    async def pull(self) -> Pulled:
        try:
            return await pack(self._packer, await anext(self._frames))
        except StopAsyncIteration:
            return None
        except Exception as error:
            return error

    async def release(self) -> None:
        """Cancelling `pull` has already stopped the iterator."""


class BlockingSource:
    """An ordinary iterator, on a thread of its own. Unlike a pool's, that thread cannot keep the process alive."""

    def __init__(self, frames: Iterable[Item], packer: Packer) -> None:
        self._frames: Iterator[Item] = iter(frames)
        self._packer = packer
        self._context = contextvars.copy_context()
        self._requests: queue.SimpleQueue[asyncio.Future[Pulled] | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None
        self._finished = asyncio.Event()

    async def pull(self) -> Pulled:
        loop = asyncio.get_running_loop()
        if self._thread is None:
            self._thread = threading.Thread(
                target=self._context.run, args=(self._serve, loop), name="dynnorm-source", daemon=True
            )
            self._thread.start()
        request: asyncio.Future[Pulled] = loop.create_future()
        self._requests.put(request)
        return await request

    async def release(self) -> None:
        if self._thread is None:
            return
        self._requests.put(None)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(RELEASE_TIMEOUT):
                await self._finished.wait()
            self._thread.join()

    def _serve(self, loop: asyncio.AbstractEventLoop) -> None:
        # The loop may be closed by the time a blocked iterator returns.
        with contextlib.suppress(RuntimeError):
            while (request := self._requests.get()) is not None:
                if not request.cancelled():
                    loop.call_soon_threadsafe(_answer, request, self._next())
            loop.call_soon_threadsafe(self._finished.set)

    def _next(self) -> Pulled:
        try:
            return self._packer.pack(next(self._frames))
        except StopIteration:
            return None
        except BaseException as error:
            return error


Source = AsyncSource | BlockingSource


def source_of(frames: Iterable[Item] | AsyncIterable[Item], packer: Packer) -> Source:
    if isinstance(frames, AsyncIterable):
        return AsyncSource(frames, packer)
    # One picture can be iterated too, and its rows would pass for frames.
    is_one_picture = isinstance(frames, str | bytes | bytearray) or (
        isinstance(frames, np.ndarray) and (frames.ndim < 3 or (frames.ndim == 3 and frames.shape[2] in (1, 3, 4)))
    )
    if is_one_picture or not (isinstance(frames, Iterable) or hasattr(frames, "__getitem__")):
        raise InputError(f"map takes an iterable of frames; got one {type(frames).__name__}. Put it in a list.")
    return BlockingSource(frames, packer)


def _answer(request: asyncio.Future[Pulled], pulled: Pulled) -> None:
    if not request.cancelled():
        request.set_result(pulled)

"""Streams: frames of one camera or clip, each adapted from the state that the one before it left."""

from collections.abc import AsyncGenerator, AsyncIterable, Callable, Generator, Iterable
from typing import Any, Self, SupportsFloat, Unpack

from . import _settings, _sources
from ._driver import Driver
from ._keywords import EncodingKeywords, SettingsKeywords
from ._loop_thread import LoopThread
from ._packing import FrameInput, Packer, StreamPicture
from ._read_ahead import ReadAhead
from ._requests import ResultQueue
from ._result import Result
from ._wire import Reset


class _StreamBase:
    def __init__(self, driver: Driver, packer: Packer, on_close: Callable[[Any], None]) -> None:
        self._driver = driver
        self._packer = packer
        self._on_close = on_close
        self._queue = ResultQueue()
        self._maps: set[ReadAhead] = set()

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting, as the server last reported them."""
        return dict(self._driver.protocol.settings)

    @property
    def pixel_formats(self) -> tuple[str, ...]:
        """The kinds of `YuvImage` that the server takes."""
        return self._driver.protocol.pixel_formats

    @property
    def pending(self) -> int:
        """The number of frames given to `send` that have been neither received nor dropped."""
        return len(self._queue)

    @property
    def dropped(self) -> int:
        """The number of frames dropped, by either end: for a newer one under `latest`, or for want of a keyframe."""
        return self._driver.protocol.dropped

    def _start_map(self, frames: Iterable[FrameInput] | AsyncIterable[FrameInput]) -> ReadAhead:
        self._maps.add(read_ahead := ReadAhead(self._driver, _sources.source_of(frames, self._packer)))
        return read_ahead

    async def _end_map(self, read_ahead: ReadAhead) -> None:
        await read_ahead.close()
        self._maps.discard(read_ahead)

    async def _close(self) -> None:
        if self._driver.is_inherited:
            return
        try:
            # A loop over `map` that was left early may not have finalized its generator yet.
            for read_ahead in list(self._maps):
                await self._end_map(read_ahead)
        finally:
            self._on_close(self)
            await self._driver.close()


class Stream(_StreamBase):
    """An open stream, made by `Client.stream`. Use `map`, or `send` and `receive`, which may be on two threads.

    It reconnects by itself, keeping its settings. Once that has failed for good, every call raises the last error.
    """

    def __init__(self, driver: Driver, packer: Packer, on_close: Callable[[Any], None]) -> None:
        super().__init__(driver, packer, on_close)
        self._loop = LoopThread()
        try:
            self._loop.call(driver.open())
        except BaseException:
            self.close()
            raise

    def map(self, frames: Iterable[FrameInput]) -> Generator[Result, None, None]:
        """Adapt frames, or `(frame, timestamp)` pairs as `send` takes them, and yield the results in order.

        `frames` is read on another thread, ahead of the results, and may be endless. Its exception, or a frame's
        error, is raised after the results before it; the stream stays open. Dropped frames yield nothing.
        """
        read_ahead = self._start_map(frames)
        try:
            while (result := self._loop.call(read_ahead.next_result())) is not None:
                yield result
            if read_ahead.error is not None:
                raise read_ahead.error
        finally:
            self._loop.clean_up(self._end_map(read_ahead))

    def send(self, frame: StreamPicture, timestamp: SupportsFloat | None = None) -> int:
        """Send a copy of an array, planes, a packet, bytes or a file, with its time in seconds, and return its `seq`.

        Waits while the server's `max_in_flight` frames are unanswered. Results are kept until `receive` takes them.
        """
        return self._loop.call(self._driver.send_frame(self._packer.pack((frame, timestamp)), self._queue))

    def receive(self, timeout: float | None = None) -> Result:
        """Return the next result of `send`, or raise that frame's error. Dropped frames are skipped.

        Raises `TransportError` after `timeout` seconds, or by default the client's timeout if nothing is pending.
        """
        return self._loop.call(self._driver.receive(self._queue, timeout))

    def update(self, **settings: Unpack[SettingsKeywords]) -> dict[str, Any]:
        """Change settings for later frames, and return all. None restores a default; an `InputError` changes none."""
        return self._loop.call(self._driver.update(_settings.as_json(settings)))

    def update_encoding(self, **changes: Unpack[EncodingKeywords]) -> dict[str, Any]:
        """Change `quality`, `bitrate` or `max_size`, with no cold start, like `update`. Returns all three."""
        return self._loop.call(self._driver.update(_settings.as_json(changes), is_encoding=True))

    def reset(self) -> None:
        """Adapt the next frame without the state of earlier ones (a cold start), as after a seek."""
        self._loop.call(self._driver.send_request(Reset()))

    def close(self) -> None:
        """Close the stream, discarding the results that have not been taken. Leaving `with` does this too."""
        try:
            self._loop.clean_up(self._close())
        finally:
            self._loop.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncStream(_StreamBase):
    """`Stream` for asyncio, made by `AsyncClient.stream` and opened by `async with`."""

    async def map(self, frames: Iterable[FrameInput] | AsyncIterable[FrameInput]) -> AsyncGenerator[Result, None]:
        """Like `Stream.map`, for `async for`. An ordinary iterable is read on a thread, so it may block."""
        read_ahead = self._start_map(frames)
        try:
            while (result := await read_ahead.next_result()) is not None:
                yield result
            if read_ahead.error is not None:
                raise read_ahead.error
        finally:
            await self._end_map(read_ahead)

    async def send(self, frame: StreamPicture, timestamp: SupportsFloat | None = None) -> int:
        """Send a copy of the frame and return its `seq`, like `Stream.send`."""
        return await self._driver.send_frame(await self._packer.pack_async((frame, timestamp)), self._queue)

    async def receive(self, timeout: float | None = None) -> Result:  # noqa: ASYNC109 (it mirrors Stream.receive)
        """Return the next result of `send`, like `Stream.receive`. Cancelling it loses no result."""
        return await self._driver.receive(self._queue, timeout)

    async def update(self, **settings: Unpack[SettingsKeywords]) -> dict[str, Any]:
        """Change settings for later frames, and return all. None restores a default; an `InputError` changes none."""
        return await self._driver.update(_settings.as_json(settings))

    async def update_encoding(self, **changes: Unpack[EncodingKeywords]) -> dict[str, Any]:
        """Change `quality`, `bitrate` or `max_size`, like `Stream.update_encoding`."""
        return await self._driver.update(_settings.as_json(changes), is_encoding=True)

    async def reset(self) -> None:
        """Adapt the next frame without the state of earlier ones (a cold start), as after a seek."""
        await self._driver.send_request(Reset())

    async def aclose(self) -> None:
        """Close the stream, discarding the results that have not been taken. Leaving `async with` does this too."""
        await self._close()

    async def __aenter__(self) -> Self:
        try:
            await self._driver.open()
        except BaseException:
            await self.aclose()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

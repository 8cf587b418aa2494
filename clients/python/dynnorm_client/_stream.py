"""Streams: frames of one camera or clip, each adapted from the state that the one before it left."""

from collections.abc import AsyncGenerator, AsyncIterable, Callable, Generator, Iterable
from typing import Any, Self, SupportsFloat

from . import _settings, _sources
from ._feed import Feed
from ._journal import Lane
from ._link import Link
from ._loop_thread import LoopThread
from ._packing import Item, Packer, Picture
from ._result import Result


class _StreamBase:
    def __init__(self, link: Link, packer: Packer, on_close: Callable[[Any], None]) -> None:
        self._link = link
        self._packer = packer
        self._on_close = on_close
        self._lane = Lane()
        self._feeds: set[Feed] = set()

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting, as the server last reported them."""
        return dict(self._link.ledger.settings)

    @property
    def pending(self) -> int:
        """Frames given to `send` that have been neither received nor dropped."""
        return len(self._lane.tickets)

    @property
    def dropped(self) -> int:
        """Frames that were dropped for a newer one, by the server or on this side."""
        return self._link.ledger.schedule.dropped

    def _new_feed(self, frames: Iterable[Item] | AsyncIterable[Item]) -> Feed:
        feed = Feed(self._link, _sources.source_of(frames, self._packer))
        self._feeds.add(feed)
        return feed

    async def _end_feed(self, feed: Feed) -> None:
        await feed.close()
        self._feeds.discard(feed)

    async def _close(self) -> None:
        # A loop that was left early may not have finalized its generator yet.
        try:
            for feed in list(self._feeds):
                await self._end_feed(feed)
        finally:
            self._on_close(self)
            await self._link.close()


class Stream(_StreamBase):
    """An open stream, made by `Client.stream`. One thread may send while another receives."""

    def __init__(self, link: Link, packer: Packer, on_close: Callable[[Any], None]) -> None:
        super().__init__(link, packer, on_close)
        self._loop = LoopThread()
        try:
            self._loop.call(link.open())
        except BaseException:
            self.close()
            raise

    def map(self, frames: Iterable[Item]) -> Generator[Result, None, None]:
        """Adapt frames, or `(frame, timestamp)` pairs, sending ahead while results come back in order.

        `frames` is advanced on another thread, ahead of the results, and may be endless. Its exception, or the
        server's refusal of a frame, is raised after the results before it. Dropped frames yield nothing.
        """
        feed = self._new_feed(frames)
        try:
            while (result := self._loop.call(feed.next())) is not None:
                yield result
            if feed.error is not None:
                raise feed.error
        finally:
            self._loop.clean_up(self._end_feed(feed))

    def send(self, frame: Picture, timestamp: SupportsFloat | None = None) -> int:
        """Send a copy of the frame and return its `seq`. Waits while `max_in_flight` frames are unanswered."""
        return self._loop.call(self._link.send(self._packer.pack((frame, timestamp)), self._lane))

    def receive(self, timeout: float | None = None) -> Result:
        """The next result of `send`, passing over dropped frames. `timeout` is in seconds."""
        return self._loop.call(self._link.receive(self._lane, timeout))

    def update(self, **settings: Any) -> dict[str, Any]:
        """Change settings for the frames sent from now on, and return all of them. None clears one."""
        return self._loop.call(self._link.update(_settings.as_json(settings)))

    def reset(self) -> None:
        """Make the next frame start cold."""
        self._loop.call(self._link.reset())

    def close(self) -> None:
        """Close the stream, giving up the results that have not been taken."""
        try:
            self._loop.clean_up(self._close())
        finally:
            self._loop.stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncStream(_StreamBase):
    """The twin of `Stream`, made by `AsyncClient.stream` and opened by `async with`."""

    async def map(self, frames: Iterable[Item] | AsyncIterable[Item]) -> AsyncGenerator[Result, None]:
        """Like `Stream.map`. An ordinary iterator is advanced on a thread, so it may block."""
        feed = self._new_feed(frames)
        try:
            while (result := await feed.next()) is not None:
                yield result
            if feed.error is not None:
                raise feed.error
        finally:
            await self._end_feed(feed)

    async def send(self, frame: Picture, timestamp: SupportsFloat | None = None) -> int:
        """Send a copy of the frame and return its `seq`. Waits while `max_in_flight` frames are unanswered."""
        return await self._link.send(await _sources.pack(self._packer, (frame, timestamp)), self._lane)

    async def receive(self, timeout: float | None = None) -> Result:  # noqa: ASYNC109 (it mirrors Stream.receive)
        """The next result of `send`, passing over dropped frames. `timeout` is in seconds."""
        return await self._link.receive(self._lane, timeout)

    async def update(self, **settings: Any) -> dict[str, Any]:
        """Change settings for the frames sent from now on, and return all of them. None clears one."""
        return await self._link.update(_settings.as_json(settings))

    async def reset(self) -> None:
        """Make the next frame start cold."""
        await self._link.reset()

    async def aclose(self) -> None:
        """Close the stream, giving up the results that have not been taken."""
        await self._close()

    async def __aenter__(self) -> Self:
        try:
            await self._link.open()
        except BaseException:
            await self.aclose()
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

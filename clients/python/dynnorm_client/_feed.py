"""One call of `map`: a task that sends ahead while the caller takes results."""

import asyncio

from ._errors import DynnormError, TransportError
from ._ledger import Lane
from ._link import CLOSED, Link
from ._packing import PackedFrame
from ._result import Result
from ._sources import Source


class Feed:
    def __init__(self, link: Link, source: Source) -> None:
        # What ended the sending early. The caller raises it after the results of the frames before it.
        self.error: BaseException | None = None
        self._link = link
        self._source = source
        self._lane = Lane()
        self._task: asyncio.Task[None] | None = None
        self._sending = True

    async def next(self) -> Result | None:
        """The next result, or None after the last."""
        if self._task is None and self._sending:
            self._task = asyncio.create_task(self._send_all())
        await self._link.until(lambda: self._lane.has_answer() or not (self._sending or self._lane.tickets))
        if not self._lane.tickets:
            return None
        self._link.notify()
        return self._lane.take()

    async def close(self) -> None:
        """Stop pulling frames. The answers still to come go to a lane that nobody reads, and are freed with it."""
        if self._sending:
            self._sending = False
            self.error = TransportError(CLOSED)
            if self._task is not None:
                self._task.cancel()
        if self._task is not None:
            await asyncio.wait([self._task])

    def _has_room(self) -> bool:
        # Results not yet taken count too, or a slow caller's would pile up without end.
        return self._link.ledger.has_room() and len(self._lane.tickets) < self._link.ledger.window

    async def _send_all(self) -> None:
        try:
            while self._sending:
                # Room comes first, so that a live frame does not age while it waits.
                await self._link.until(self._has_room)
                pulled = await self._source.pull()
                if not isinstance(pulled, PackedFrame):
                    self.error = self.error or pulled
                    break
                await self._link.send(pulled, self._lane)
        except DynnormError as error:
            self.error = error
        except asyncio.CancelledError as cancelled:
            # Unless `close` asked for it, the frames were cut short, and that must not look like their end.
            self.error = self.error or cancelled
            raise
        finally:
            self._sending = False
            self._link.notify()
            await self._source.release()
